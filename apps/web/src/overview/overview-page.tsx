import { useQuery } from "@tanstack/react-query";
import { Link, useSearch } from "@tanstack/react-router";
import { useIsAdministrator } from "../accounts/session";
import { request } from "../api/request";
import { Loaded } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Pager } from "../design/pager";
import { Panel } from "../design/panel";
import { Rows } from "../design/rows";
import { EvaluationList } from "../evaluations/evaluation-list";
import { FarmLoad } from "./farm-load";
import { FirstSteps } from "./first-steps";
import { JobsetRow } from "./jobset-row";
import { MissingJails } from "./missing-jails";

export function OverviewPage() {
  const { cursor } = useSearch({ from: "/" });
  const query = useQuery({
    queryKey: ["history", cursor],
    queryFn: () => request("GET /history", { query: { cursor, limit: 50 } }),
    meta: { topics: ["jobsets", "evaluations", "builds"] },
  });
  const isAdministrator = useIsAdministrator();
  const newProject = (
    <Link className="button" to="/projects/new">
      New project
    </Link>
  );
  return (
    <>
      <PageHeader title="Overview" actions={isAdministrator && newProject} />
      {isAdministrator && <MissingJails />}
      <Loaded query={query}>
        {({ items, next }) => (
          <div className="columns">
            <div className="stack">
              {items.length > 0 && (
                <Panel title="Jobsets" aside={<span className="muted">Evaluations, newest first</span>}>
                  <Rows>
                    {items.map((history) => (
                      <JobsetRow key={`${history.project}:${history.jobset}`} history={history} />
                    ))}
                  </Rows>
                  <Pager cursor={cursor} next={next} />
                </Panel>
              )}
              {cursor === undefined && items.every(({ project }) => project === "uploads") && <FirstSteps />}
              {items.length > 0 && <EvaluationList title="Recent evaluations" filter={{ limit: 5 }} />}
            </div>
            <FarmLoad />
          </div>
        )}
      </Loaded>
    </>
  );
}
