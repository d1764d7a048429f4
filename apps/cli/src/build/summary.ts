import { BUILD_STATUSES, type Evaluation, type Progress } from "@kiln/contracts";
import { told } from "../terminal/output";
import { statusColour } from "../terminal/status";
import { count, duration } from "../terminal/text";

/** Such as "12 jobs: 3 queued, 8 succeeded, 1 failed". */
export function jobCounts({ counts }: Evaluation, colours = told): string {
  const total = Object.values(counts).reduce((sum, n) => sum + n, 0);
  const parts = BUILD_STATUSES.flatMap((status) => {
    const n = counts[status];
    return n ? statusColour(status, colours)(`${n} ${status}`) : [];
  });
  return total === 0 ? "No jobs" : `${count(total, "job")}: ${parts.join(", ")}`;
}

export function progressLine({ evaluation, stepsLeft }: Progress): string {
  if (evaluation.status === "queued") return "Waiting for an evaluator";
  const counts = `${jobCounts(evaluation)}; ${count(stepsLeft, "step")} left`;
  if (evaluation.status !== "evaluating") return counts;
  return Object.values(evaluation.counts).some(Boolean) ? `Evaluating. ${counts}` : "Evaluating";
}

/** Such as "about 2m 5s". Unfinished work always has some time left. */
export const timeLeft = (finish: string) => `about ${duration(Math.max(1000, Date.parse(finish) - Date.now()))}`;

/** To follow `progressLine`. While the evaluator runs, more work may come. */
export function estimateNote({ evaluation, estimatedFinish }: Progress): string {
  return estimatedFinish && evaluation.status !== "evaluating" ? `, done in ${timeLeft(estimatedFinish)}` : "";
}
