import type { BuildStatus, Evaluation } from "@kiln/contracts";
import type { CommitReport, CommitState, CommitStatus } from "@kiln/db/forges";

/** An evaluation of the commit. It is `open` until its end has been recorded. */
export type Run = Pick<Evaluation, "id" | "status" | "error" | "counts" | "finished"> &
  CommitReport["evaluations"][number];

type CommitFacts = Pick<
  CommitReport,
  "project" | "jobset" | "ref" | "deleted" | "disabled" | "awaitsApproval" | "awaitsCheck" | "closed" | "error"
>;

export interface Summary {
  status: CommitStatus;
  /** The evaluation whose result the status shows. It is absent if the status is not a result. */
  resultOf?: number;
}

/**
 * Returns a commit's current overall status. A commit can be in several refs of one jobset. If one ref moves on, the
 * commit keeps the result that it has, or will get, through another. `runs` is ordered newest first.
 */
export function summarise(commitReport: CommitFacts, runs: readonly Run[]): Summary {
  const query = commitReport.ref === null ? "" : `?ref=${encodeURIComponent(commitReport.ref)}`;
  const summaryOf = (state: CommitState, description: string, run?: Run) => {
    const path = run
      ? `/evaluations/${run.id}`
      : commitReport.deleted
        ? "/"
        : `/projects/${commitReport.project}/jobsets/${commitReport.jobset}${query}`;
    return { status: { job: null, state, description, path } };
  };
  const isUnderWay = (run: Run) => run.open || !run.finished;
  const building = (run: Run) => summaryOf("running", "Evaluating and building", run);

  const wanted = runs.find((run) => isUnderWay(run) && !run.superseded);
  if (wanted) return building(wanted);
  for (const run of runs) {
    const result = isUnderWay(run) ? null : resultOf(run);
    if (result) return { ...summaryOf(...result, run), resultOf: run.id };
  }
  const ending = runs.find(isUnderWay);
  if (ending) return building(ending);
  if (commitReport.awaitsApproval)
    return summaryOf("waiting", "Waiting for a maintainer to approve this commit of a fork");
  if (commitReport.awaitsCheck) return summaryOf("waiting", "Queued");

  const [last] = runs;
  if (last && !last.superseded) return summaryOf("cancelled", "Cancelled before all its jobs were built", last);
  if (commitReport.deleted) return summaryOf("cancelled", "Cancelled: the jobset was deleted");
  if (commitReport.closed)
    return summaryOf("cancelled", "Cancelled: its pull request was closed, or its branch deleted", last);
  if (last) return summaryOf("cancelled", "Cancelled in favour of a newer commit", last);
  if (commitReport.error !== null) return summaryOf("error", `Not evaluated. ${shortError(commitReport.error)}`);
  return summaryOf(
    "cancelled",
    commitReport.disabled ? "Skipped: the jobset is disabled" : "Skipped in favour of a newer commit",
  );
}

/** Returns null if the evaluation was cancelled before anything had failed. */
function resultOf({ status, error, counts }: Run): [CommitState, string] | null {
  if (status === "failed") return ["error", `The evaluation failed: ${shortError(error ?? "")}`];
  const total = Object.values(counts).reduce((sum, count) => sum + count, 0);
  const count = (status: BuildStatus) => counts[status] ?? 0;
  const failed = total - count("succeeded") - count("cancelled");
  const jobs = `${total} job${total === 1 ? "" : "s"}`;
  if (failed > 0) return ["failure", `${failed} of ${jobs} failed`];
  if (status === "cancelled" || count("cancelled") > 0) return null;
  return total === 0 ? ["error", "The evaluation found no job to build"] : ["success", `${jobs} succeeded`];
}

/** Nix puts the cause last, after its trace. */
function shortError(message: string): string {
  const cause = [...message.matchAll(/^\s*error: *(\S.*)$/gm)].at(-1)?.[1];
  return (cause ?? message)
    .replace(/\s+/g, " ")
    .trim()
    .slice(0, 300)
    .replace(/\p{Cs}/gu, "");
}
