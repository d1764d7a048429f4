import { BUILD_STATUSES, type BuildStatus, type Estimate, type Evaluation, type Progress } from "@kiln/contracts";
import { stderrColours, type Colours } from "../terminal/output";
import { count, duration, sanitizeLine } from "../terminal/text";

/** Such as "12 jobs: 3 queued, 8 succeeded, 1 failed". */
export function jobCounts({ counts }: Evaluation, colours = stderrColours): string {
  const total = Object.values(counts).reduce((sum, n) => sum + n, 0);
  const parts = BUILD_STATUSES.flatMap((status) => {
    const n = counts[status];
    return n ? statusColour(status, colours)(`${n} ${status}`) : [];
  });
  return total === 0 ? "No jobs" : `${count(total, "job")}: ${parts.join(", ")}`;
}

export function progressLine({ evaluation, stepsLeft }: Progress): string {
  if (evaluation.status === "queued") return evaluation.waitReason ?? "Waiting for an evaluator";
  const counts = `${jobCounts(evaluation)}; ${count(stepsLeft, "step")} left`;
  if (evaluation.status !== "evaluating") return counts;
  return Object.values(evaluation.counts).some(Boolean) ? `Evaluating. ${counts}` : "Evaluating";
}

/** Gives a text such as "about 2m 5s". It is at least one second, because the work is not finished yet. */
const timeLeft = (finish: string) => `about ${duration(Math.max(1000, Date.parse(finish) - Date.now()))}`;

/** Such as "in about 2m 5s", or "no estimate" and why. */
export function describeFinish({ estimatedFinish, noEstimate }: Estimate): string {
  if (estimatedFinish) return `in ${timeLeft(estimatedFinish)}`;
  return noEstimate ? `no estimate: ${sanitizeLine(noEstimate)}` : "no estimate";
}

/** The text that follows `progressLine`. It is empty during evaluation, because more jobs may still be found. */
export function estimateNote(progress: Progress): string {
  if (progress.evaluation.status === "evaluating" || progress.stepsLeft === 0) return "";
  if (progress.estimatedFinish) return `, done ${describeFinish(progress)}`;
  return progress.noEstimate ? `, ${describeFinish(progress)}` : "";
}

export function statusColour(status: BuildStatus, colours: Colours): (text: string) => string {
  switch (status) {
    case "succeeded":
      return colours.green;
    case "queued":
    case "building":
      return colours.cyan;
    case "dependency-failed":
    case "cancelled":
    case "unsupported":
      return colours.yellow;
    default:
      return colours.red;
  }
}
