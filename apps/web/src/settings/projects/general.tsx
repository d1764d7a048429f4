import type { Jobset, Project } from "@kiln/contracts";
import { Link, useNavigate } from "@tanstack/react-router";
import { useIsAdministrator } from "../../accounts/session";
import { request } from "../../api/request";
import { Action } from "../../design/action";
import { Form } from "../../design/form";
import { FieldGroup } from "../../design/form-fields";
import { changesFrom } from "../../design/form-values";
import { Icon } from "../../design/icon";
import { Loaded } from "../../design/loaded";
import { PagedRows } from "../../design/paged-rows";
import { Panel } from "../../design/panel";
import { Row } from "../../design/rows";
import { ProjectFields, readProject } from "./project-fields";
import { useProject } from "./use-project";

export function General() {
  const { path, query } = useProject();
  const isAdministrator = useIsAdministrator();
  const navigate = useNavigate();
  const remove = (name: string) => (
    <Action
      question={`Delete the project ${name}, with its jobsets and all their history?`}
      run={() => request("DELETE /projects/{project}", { path }).then(() => navigate({ to: "/settings" }))}
    >
      Delete the project
    </Action>
  );
  return (
    <Loaded query={query}>
      {(project) => (
        <div className="columns even">
          <Jobsets project={project} />
          <Panel title="Settings" aside={isAdministrator && remove(project.name)}>
            <Form
              submit="Save"
              done="Saved"
              run={(values) =>
                request("PATCH /projects/{project}", { path, body: changesFrom(project, readProject(values)) })
              }
            >
              <FieldGroup key={JSON.stringify(project)}>
                <ProjectFields project={project} />
              </FieldGroup>
            </Form>
          </Panel>
        </div>
      )}
    </Loaded>
  );
}

function Jobsets({ project: { name: project, declaration } }: { project: Project }) {
  const add = (
    <Link className="button" to="/projects/$project/new-jobset" params={{ project }}>
      New jobset
    </Link>
  );
  return (
    <Panel title="Jobsets" aside={!declaration && add}>
      <PagedRows route="GET /jobsets" query={{ project }} topics={["jobsets"]} empty="The project has no jobsets.">
        {(jobset) => <JobsetRow key={jobset.name} jobset={jobset} />}
      </PagedRows>
    </Panel>
  );
}

function JobsetRow({ jobset }: { jobset: Jobset }) {
  const { project, name, source, inputs } = jobset;
  const { label, icon, tone } = stateOf(jobset);
  return (
    <Row
      icon={<Icon name={icon} tone={tone} />}
      title={
        <Link to="/projects/$project/jobsets/$jobset" params={{ project, jobset: name }} search={{ view: "settings" }}>
          {name}
        </Link>
      }
      aside={label}
    >
      {source && <p className="muted">{source.kind === "flake" ? source.reference : inputs[source.input]?.value}</p>}
    </Row>
  );
}

function stateOf({ enabled, error }: Jobset) {
  if (!enabled) return { label: "Disabled", icon: "stopped", tone: "neutral" } as const;
  if (error !== null) return { label: "Error", icon: "alert", tone: "bad" } as const;
  return { label: "Enabled", icon: "check", tone: "neutral" } as const;
}
