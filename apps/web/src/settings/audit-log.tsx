import type { AuditEntry } from "@kiln/contracts";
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
      <AuditLog path="/audit" />
    </Restricted>
  );
}

export function ProjectAudit() {
  return <AuditLog path={`${useProject().path}/audit`} />;
}

function AuditLog({ path }: { path: string }) {
  return (
    <Panel title="Audit log">
      <PagedRows path={path} empty="Nothing has been changed yet.">
        {({ id, at, user, address, action }: AuditEntry) => (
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
