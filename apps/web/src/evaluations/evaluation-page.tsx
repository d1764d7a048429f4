import type { Evaluation } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useParams } from "@tanstack/react-router";
import { evaluationQuery } from "../api/queries";
import { Loaded } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { PageHeader } from "../design/page-header";
import { StatusBadge } from "../statuses/status";
import { formatCount } from "../units/format";
import { Ago, Duration } from "../units/time";
import { Activity } from "./activity";
import { Failures } from "./failures";
import { Inputs } from "./inputs";
import { JobProgress } from "./job-progress";
import { Jobs } from "./jobs";
import { countJobs, countUnsuccessful, outcome } from "./outcome";

export function EvaluationPage() {
  const { id } = useParams({ from: "/evaluations/$id" });
  return (
    <Loaded query={useQuery(evaluationQuery(id))}>
      {(evaluation) => (
        <>
          <EvaluationHeader evaluation={evaluation} />
          <JobProgress evaluation={evaluation} />
          {evaluation.error !== null && (
            <Notice tone="bad" title="The evaluation failed">
              <Verbatim>{evaluation.error}</Verbatim>
            </Notice>
          )}
          {countUnsuccessful(evaluation) > 0 && <Failures evaluation={evaluation} />}
          {!evaluation.finished && <Activity evaluation={id} />}
          <Remarks evaluation={evaluation} />
          <Jobs evaluation={evaluation} />
          <Inputs evaluation={evaluation} />
        </>
      )}
    </Loaded>
  );
}

function EvaluationHeader({ evaluation }: { evaluation: Evaluation }) {
  const { id, project, jobset, createdAt, evaluatedAt } = evaluation;
  return (
    <PageHeader
      title={`${project} / ${jobset} #${id}`}
      trail={<Link to="/">Evaluations</Link>}
      status={<StatusBadge status={outcome(evaluation)} />}
    >
      <span>{formatCount(countJobs(evaluation), "job")}</span>
      <span>
        Started <Ago time={createdAt} />
      </span>
      {evaluatedAt && (
        <span>
          Evaluated in <Duration from={createdAt} to={evaluatedAt} />
        </span>
      )}
    </PageHeader>
  );
}

function Remarks({ evaluation: { warnings, skippedSystems } }: { evaluation: Evaluation }) {
  return (
    <>
      {warnings.length > 0 && (
        <Notice tone="warning" title={formatCount(warnings.length, "warning")}>
          <Verbatim>{warnings.join("\n")}</Verbatim>
        </Notice>
      )}
      {skippedSystems.length > 0 && (
        <Notice tone="neutral" icon="stopped" title={`Skipped ${formatCount(skippedSystems.length, "system")}`}>
          <p>{skippedSystems.join(", ")}</p>
        </Notice>
      )}
    </>
  );
}
