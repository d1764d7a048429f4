import type { Project } from "@kiln/contracts";
import { Link } from "@tanstack/react-router";
import { useIsAdministrator, useIsMaintainer } from "../../accounts/session";
import { Icon } from "../../design/icon";
import { PagedRows } from "../../design/paged-rows";
import { Panel } from "../../design/panel";
import { Row } from "../../design/rows";

export function ProjectList() {
  const isAdministrator = useIsAdministrator();
  return (
    <Panel
      title="Projects"
      aside={
        isAdministrator && (
          <Link className="button" to="/projects/new">
            New project
          </Link>
        )
      }
    >
      <PagedRows
        route="GET /projects"
        topics={["jobsets"]}
        empty={
          <>
            There are no projects. <Link to="/projects/new">Create one</Link> from a repository's URL.
          </>
        }
      >
        {(project) => <ProjectRow key={project.name} project={project} />}
      </PagedRows>
    </Panel>
  );
}

function ProjectRow({ project }: { project: Project }) {
  const { name, description } = project;
  const labels = [project.private && "Private", project.declaration && "Declarative", !project.enabled && "Disabled"];
  return (
    <Row
      icon={<Icon name="folder" tone="neutral" />}
      title={
        useIsMaintainer(name) ? (
          <Link to="/projects/$project/settings" params={{ project: name }}>
            {name}
          </Link>
        ) : (
          name
        )
      }
      aside={labels.filter(Boolean).join(", ")}
    >
      {description && <p className="muted">{description}</p>}
    </Row>
  );
}
