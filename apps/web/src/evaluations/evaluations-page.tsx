import type { Evaluation } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useSearch } from "@tanstack/react-router";
import { evaluationsQuery } from "../api/queries";
import { Loaded } from "../design/loaded";
import { PageHeader } from "../design/page-header";
import { Pager } from "../design/pager";
import { Panel } from "../design/panel";
import { Row, Rows } from "../design/rows";
import { StatusIcon, StatusLabel } from "../statuses/status";
import { Ago } from "../units/time";
import { FirstBuild } from "./first-build";
import { JobProgress } from "./job-progress";
import { outcome } from "./outcome";

export function EvaluationsPage() {
  const { cursor } = useSearch({ from: "/" });
  return (
    <>
      <PageHeader title="Evaluations" />
      <Loaded query={useQuery(evaluationsQuery(cursor))}>
        {({ items, next }) =>
          items.length === 0 && cursor === undefined ? (
            <FirstBuild />
          ) : (
            <Panel title="Newest first">
              <Rows>
                {items.map((evaluation) => (
                  <EvaluationRow key={evaluation.id} evaluation={evaluation} />
                ))}
              </Rows>
              <Pager cursor={cursor} next={next} />
            </Panel>
          )
        }
      </Loaded>
    </>
  );
}

function EvaluationRow({ evaluation }: { evaluation: Evaluation }) {
  const { id, project, jobset, inputs, createdAt } = evaluation;
  const status = outcome(evaluation);
  const [commit] = Object.values(inputs).flatMap((input) => input.commits);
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
        <Ago time={createdAt} />
        {commit && <span>{commit.subject}</span>}
      </div>
    </Row>
  );
}
