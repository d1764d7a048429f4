import { Link, useNavigate, useSearch } from "@tanstack/react-router";
import { Restricted } from "../../accounts/gates";
import { request } from "../../api/request";
import { Form } from "../../design/form";
import { NameField } from "../../design/form-fields";
import type { FormValues } from "../../design/form-values";
import { PageHeader } from "../../design/page-header";
import { Panel } from "../../design/panel";
import { Tabs } from "../../design/tabs";
import { NewJobsetForm } from "../jobsets/new-jobset-form";
import { ProjectFields, readProject } from "./project-fields";

export function NewProjectPage() {
  const { empty } = useSearch({ from: "/projects/new" });
  return (
    <Restricted to="administrators">
      <div className="form stack">
        <PageHeader title="New project" breadcrumbs={<Link to="/settings">Settings</Link>} />
        <Tabs label="Ways to start">
          <Link to="/projects/new" search={{ empty: undefined }} activeOptions={{ explicitUndefined: true }}>
            From a repository
          </Link>
          <Link to="/projects/new" search={{ empty: true }}>
            Empty or declarative
          </Link>
        </Tabs>
        {empty ? (
          <EmptyProject />
        ) : (
          <Panel title="The project and its first jobset">
            <NewJobsetForm />
          </Panel>
        )}
      </div>
    </Restricted>
  );
}

function EmptyProject() {
  const navigate = useNavigate();
  async function create(values: FormValues) {
    const project = values.text("name");
    await request("POST /projects", { body: { name: project, ...readProject(values) } });
    await navigate({ to: "/projects/$project/settings", params: { project } });
  }
  return (
    <Panel title="The project alone">
      <Form submit="Create the project" run={create}>
        <NameField label="Name" name="name" />
        <ProjectFields />
      </Form>
    </Panel>
  );
}
