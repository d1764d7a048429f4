import type { Evaluation } from "@kiln/contracts";
import { useQuery } from "@tanstack/react-query";
import { Link, useParams, useSearch } from "@tanstack/react-router";
import { evaluationQuery } from "../api/queries";
import { Controls } from "../builds/controls";
import { Loaded } from "../design/loaded";
import { Notice, Verbatim } from "../design/notice";
import { PageHeader } from "../design/page-header";
import { ViewTabs } from "../design/tabs";
import { Warnings } from "../design/warnings";
import { JobsetBreadcrumbs } from "../navigation/breadcrumbs";
import { StatusBadge } from "../statuses/status";
import { formatCount } from "../units/format";
import { Ago, Duration } from "../units/time";
import { Activity } from "./activity";
import { Changes } from "./changes";
import { FailureList } from "./failures";
import { commitsOf, Inputs } from "./inputs";
import { JobProgress } from "./job-progress";
import { Jobs } from "./jobs";
import { LeftOut } from "./left-out";
import { countJobs, countUnsuccessful, outcome } from "./outcome";
import { AttemptTimeline } from "./timeline";

export function EvaluationPage() {
  const { id } = useParams({ from: "/evaluations/$id" });
  const { view } = useSearch({ from: "/evaluations/$id" });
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
          {evaluation.superseded && (evaluation.status === "cancelled" || "cancelled" in evaluation.counts) && (
            <Notice tone="neutral" icon="stopped" title="It was superseded">
              <p>
                Its branch or pull request got a newer commit, or was closed. What only this commit needed is cancelled.
              </p>
            </Notice>
          )}
          <ViewTabs
            current={view}
            views={[
              [undefined, "Jobs"],
              ["changes", "Changes"],
              ["timeline", "Timeline"],
              ["inputs", "Commits and inputs"],
            ]}
          />
          {view === undefined && (
            <>
              {countUnsuccessful(evaluation) > (evaluation.counts.cancelled ?? 0) && <FailureList evaluation={id} />}
              {!evaluation.finished && <Activity evaluation={id} />}
              <Remarks evaluation={evaluation} />
              <LeftOut evaluation={evaluation} />
              <Jobs evaluation={evaluation} />
            </>
          )}
          {view === "changes" && <Changes evaluation={evaluation} />}
          {view === "timeline" && <AttemptTimeline evaluation={id} />}
          {view === "inputs" && <Inputs evaluation={evaluation} />}
        </>
      )}
    </Loaded>
  );
}

function EvaluationHeader({ evaluation }: { evaluation: Evaluation }) {
  const { id, project, jobset, ref, status, finished, createdAt, evaluatedAt } = evaluation;
  const [commit, ...earlier] = commitsOf(evaluation);
  const { "eval-error": unevaluated = 0, "failed-with-output": withOutput = 0 } = evaluation.counts;
  const restartable =
    status === "failed" || status === "cancelled" || countUnsuccessful(evaluation) > unevaluated + withOutput;
  return (
    <PageHeader
      title={`${project} / ${jobset} #${id}`}
      breadcrumbs={<JobsetBreadcrumbs project={project} jobset={jobset} gitRef={ref} />}
      status={<StatusBadge status={outcome(evaluation)} />}
      actions={
        <Controls
          project={project}
          of="evaluations"
          id={id}
          unfinished={!finished}
          restart={restartable && "Restart what failed"}
        />
      }
    >
      {commit && (
        <Link from="/evaluations/$id" search={{ view: "inputs" }}>
          {commit.subject}
          {earlier.length > 0 && `, and ${formatCount(earlier.length, "more commit")}`}
        </Link>
      )}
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
      <Warnings warnings={warnings} />
      {skippedSystems.length > 0 && (
        <Notice tone="neutral" icon="stopped" title={`Skipped ${formatCount(skippedSystems.length, "system")}`}>
          <p>{skippedSystems.join(", ")}</p>
        </Notice>
      )}
    </>
  );
}
