import type { ProjectRole } from "@kiln/contracts";
import { request } from "../../api/request";
import { Action } from "../../design/action";
import { FormDialog } from "../../design/form";
import { NameField, Select } from "../../design/form-fields";
import { Icon } from "../../design/icon";
import { PagedRows } from "../../design/paged-rows";
import { Panel } from "../../design/panel";
import { Row } from "../../design/rows";
import { useProject } from "./use-project";

const ROLES: Record<ProjectRole, string> = {
  viewer: "Viewer: sees the project while it is private",
  maintainer: "Maintainer: changes it, and restarts and cancels its builds",
};

export function Members() {
  const { project, path } = useProject();
  const setRole = (user: string, role: ProjectRole) =>
    request("PUT /projects/{project}/members/{user}", { path: { project, user }, body: { role } });
  const remove = (user: string) => request("DELETE /projects/{project}/members/{user}", { path: { project, user } });
  const add = (
    <FormDialog
      label="Add a member"
      submit="Add"
      run={(values) => setRole(values.text("user"), values.choice("role", ["viewer", "maintainer"]))}
    >
      <NameField label="User" name="user" hint="An administrator creates users in the farm's settings" />
      <Select label="Role" name="role" options={ROLES} />
    </FormDialog>
  );
  return (
    <Panel title="Members" aside={add}>
      <PagedRows
        route="GET /projects/{project}/members"
        path={path}
        empty="The project has no members. Administrators need no role."
      >
        {({ user, role }) => {
          const other = role === "viewer" ? "maintainer" : "viewer";
          const actions = (
            <div className="cluster">
              <Action run={() => setRole(user, other)}>{`Make ${other}`}</Action>
              <Action question={`Remove ${user} from ${project}?`} run={() => remove(user)}>
                Remove
              </Action>
            </div>
          );
          return (
            <Row key={user} icon={<Icon name="user" tone="neutral" />} title={user} aside={actions}>
              <p className="muted">{ROLES[role]}</p>
            </Row>
          );
        }}
      </PagedRows>
    </Panel>
  );
}
