import type { Evaluation, EvaluationsQuery } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useSearch } from "@tanstack/react-router";
import { evaluationsQuery } from "../api/queries";
import { Loaded } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Pager } from "../design/pager";
import { Empty, Panel } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { refName } from "../navigation/breadcrumbs";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Ago } from "../units/time";
import { commitsOf } from "./inputs";
import { JobProgress } from "./job-progress";
import { outcome } from "./outcome";

/** With a `limit` in the filter, it shows only the newest evaluations and no pager. */
export function EvaluationList({ title, filter }: { title: string; filter: Partial<EvaluationsQuery> }) {
  return (
    <Panel title={title}>
      <Loaded query={useQuery(evaluationsQuery(filter))}>
        {({ items, next }) => (
          <>
            {items.length === 0 ? (
              <Empty>Nothing has been evaluated yet.</Empty>
            ) : (
              <Rows>
                {items.map((evaluation) => (
                  <EvaluationRow key={evaluation.id} evaluation={evaluation} />
                ))}
              </Rows>
            )}
            {filter.limit === undefined && <Pager cursor={filter.cursor} next={next} />}
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function EvaluationRow({ evaluation }: { evaluation: Evaluation }) {
  const { id, project, jobset, ref, createdAt } = evaluation;
  const status = outcome(evaluation);
  const [commit] = commitsOf(evaluation);
  return (
    <Row
      icon={<StatusIcon status={status} />}
      title={
        <Link to="/evaluations/$id" params={{ id }}>
          {project} / {jobset} <span className="muted">#{id}</span>
        </Link>
      }
      aside={<JobProgress evaluation={evaluation} />}
    >
      <div className="cluster loose muted">
        <StatusLabel status={status} />
        {ref !== null && <span>{refName(ref)}</span>}
        <Ago time={createdAt} />
        {commit && <span>{commit.subject}</span>}
      </div>
    </Row>
  );
}

export function EvaluationsPage() {
  const { cursor } = useSearch({ from: "/evaluations" });
  return (
    <>
      <PageHeader title="Evaluations" />
      <EvaluationList title="Newest first" filter={{ cursor }} />
    </>
  );
}
