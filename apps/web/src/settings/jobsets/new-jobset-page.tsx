import { Link, useParams } from "@tanstack/react-router";
import { Restricted } from "../../accounts/gates";
import { PageHeader } from "../../design/page-header";
import { Panel } from "../../design/panel";
import { NewJobsetForm } from "./new-jobset-form";

export function NewJobsetPage() {
  const { project } = useParams({ from: "/projects/$project/new-jobset" });
  return (
    <Restricted to={{ maintainersOf: project }}>
      <div className="form stack">
        <PageHeader
          title="New jobset"
          breadcrumbs={
            <Link to="/projects/$project/settings" params={{ project }}>
              {project}
            </Link>
          }
        />
        <Panel title="Follow a repository">
          <NewJobsetForm project={project} />
        </Panel>
      </div>
    </Restricted>
  );
}
