import { Restricted } from "../accounts/gates";
import { Icon } from "../design/icon";
import { PagedRows } from "../design/paged-rows";
import { Panel } from "../design/panel";
import { Row } from "../design/rows";
import { Ago } from "../units/time";
import { useProject } from "./projects/use-project";

export function FarmAudit() {
  return (
    <Restricted to="administrators">
      <AuditLog route="GET /audit" />
    </Restricted>
  );
}

export function ProjectAudit() {
  return <AuditLog route="GET /projects/{project}/audit" path={useProject().path} />;
}

function AuditLog(
  list: { route: "GET /audit" } | { route: "GET /projects/{project}/audit"; path: { project: string } },
) {
  return (
    <Panel title="Audit log">
      <PagedRows {...list} empty="Nothing has been changed yet.">
        {({ id, at, user, address, action }) => (
          <Row
            key={id}
            icon={<Icon name="user" tone="neutral" />}
            title={action}
            aside={
              <>
                <span>
                  {user}, from {address}
                </span>
                <Ago time={at} />
              </>
            }
          />
        )}
      </PagedRows>
    </Panel>
  );
}
