import { BUILD_STATUSES, type BuildStatus, isFinal, type PastEvaluation } from "@kiln/contracts";
import { APPEARANCE, type Status } from "../statuses/appearance";
import { formatNumber } from "../units/format";

export interface StatusCount {
  status: BuildStatus;
  count: number;
}

export const isUnsuccessful = (status: BuildStatus) => isFinal(status) && status !== "succeeded";

const FINISHED_FIRST = [...BUILD_STATUSES.filter(isFinal), "building", "queued"] as const;

/** The statuses that have jobs, in the order in which a progress bar fills. */
export function statusCounts({ counts }: PastEvaluation): StatusCount[] {
  return FINISHED_FIRST.map((status) => ({ status, count: counts[status] ?? 0 })).filter(({ count }) => count > 0);
}

const sum = (parts: StatusCount[]) => parts.reduce((total, { count }) => total + count, 0);

export const countJobs = (evaluation: PastEvaluation) => sum(statusCounts(evaluation));

export const countUnsuccessful = (evaluation: PastEvaluation) =>
  sum(statusCounts(evaluation).filter(({ status }) => isUnsuccessful(status)));

/** One status for the evaluator's run and the jobs together. */
export function outcome(evaluation: PastEvaluation): Status {
  if (evaluation.status === "failed") return "eval-error";
  if (evaluation.status !== "evaluated") return evaluation.status;
  if (!evaluation.finished) return "building";
  if (countJobs(evaluation) === 0) return "empty";
  const unsuccessful = countUnsuccessful(evaluation);
  if (unsuccessful === 0) return "succeeded";
  return unsuccessful === evaluation.counts.cancelled ? "cancelled" : "failed";
}

export const describeCounts = (evaluation: PastEvaluation) =>
  statusCounts(evaluation)
    .map(({ status, count }) => `${formatNumber(count)}\u00a0${APPEARANCE[status].label.toLowerCase()}`)
    .join(", ");
