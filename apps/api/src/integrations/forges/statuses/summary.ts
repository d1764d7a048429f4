import type { BuildStatus, Evaluation } from "@kiln/contracts";
import type { CommitReport, CommitState, CommitStatus } from "@kiln/db/forges";

/** An evaluation of the commit. It is `open` until its end has been recorded. */
export type Run = Pick<Evaluation, "id" | "status" | "error" | "counts" | "finished"> &
  CommitReport["evaluations"][number];

type Circumstances = Pick<
  CommitReport,
  "project" | "jobset" | "ref" | "deleted" | "disabled" | "awaitsApproval" | "awaitsCheck" | "closed" | "error"
>;

export interface Summary {
  status: CommitStatus;
  /** The evaluation whose result it is, if it is a result. */
  resultOf?: number;
}

/**
 * What is true of a commit now. It can be in several refs of one jobset: that one of them gives it up takes nothing
 * from the result that it has, or is about to get, in another. `runs` has the newest first.
 */
export function summarise(mark: Circumstances, runs: readonly Run[]): Summary {
  const query = mark.ref === null ? "" : `?ref=${encodeURIComponent(mark.ref)}`;
  const says = (state: CommitState, description: string, run?: Run) => {
    const path = run
      ? `/evaluations/${run.id}`
      : mark.deleted
        ? "/"
        : `/projects/${mark.project}/jobsets/${mark.jobset}${query}`;
    return { status: { job: null, state, description, path } };
  };
  const isUnderWay = (run: Run) => run.open || !run.finished;
  const building = (run: Run) => says("running", "Evaluating and building", run);

  const wanted = runs.find((run) => isUnderWay(run) && !run.superseded);
  if (wanted) return building(wanted);
  for (const run of runs) {
    const result = isUnderWay(run) ? null : resultOf(run);
    if (result) return { ...says(...result, run), resultOf: run.id };
  }
  const ending = runs.find(isUnderWay);
  if (ending) return building(ending);
  if (mark.awaitsApproval) return says("waiting", "Waiting for a maintainer to approve this commit of a fork");
  if (mark.awaitsCheck) return says("waiting", "Queued");

  const [last] = runs;
  if (last && !last.superseded) return says("cancelled", "Cancelled before all its jobs were built", last);
  if (mark.deleted) return says("cancelled", "Cancelled: the jobset was deleted");
  if (mark.closed) return says("cancelled", "Cancelled: its request was closed, or its branch deleted", last);
  if (last) return says("cancelled", "Cancelled in favour of a newer commit", last);
  if (mark.error !== null) return says("error", `Not evaluated. ${gist(mark.error)}`);
  return says("cancelled", mark.disabled ? "Skipped: the jobset is disabled" : "Skipped in favour of a newer commit");
}

/** Null if it was cancelled before anything had failed. */
function resultOf({ status, error, counts }: Run): [CommitState, string] | null {
  if (status === "failed") return ["error", `The evaluation failed: ${gist(error ?? "")}`];
  const total = Object.values(counts).reduce((sum, count) => sum + count, 0);
  const count = (status: BuildStatus) => counts[status] ?? 0;
  const failed = total - count("succeeded") - count("cancelled");
  const jobs = `${total} job${total === 1 ? "" : "s"}`;
  if (failed > 0) return ["failure", `${failed} of ${jobs} failed`];
  if (status === "cancelled" || count("cancelled") > 0) return null;
  return total === 0 ? ["error", "The evaluation found no job to build"] : ["success", `${jobs} succeeded`];
}

/** Nix puts the cause last, after its trace. */
function gist(message: string): string {
  const cause = [...message.matchAll(/^\s*error: *(\S.*)$/gm)].at(-1)?.[1];
  return (cause ?? message)
    .replace(/\s+/g, " ")
    .trim()
    .slice(0, 300)
    .replace(/\p{Cs}/gu, "");
}
