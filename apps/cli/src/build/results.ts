import type { Evaluation, Job } from "@kiln/contracts";
import { printed } from "../terminal/output";
import { statusColour } from "../terminal/status";
import { table } from "../terminal/table";

/** Why the evaluator's run did not reach its end; null if it did. */
export function evaluationFault({ status, error }: Evaluation): string | null {
  if (status === "cancelled") return error ?? "The evaluation was cancelled.";
  return status === "failed" ? (error ?? "The evaluation failed.") : null;
}

/** Scripts rely on this shape, so it does not grow with the API's. */
export function resultDocument(evaluation: Evaluation, jobs: Job[]) {
  const fault = evaluationFault(evaluation);
  return {
    evaluation: evaluation.id,
    jobs: jobs.map(({ name, status, build, drvPath, outputs, machine, error }) => ({
      name,
      status,
      build,
      drvPath,
      outputs,
      machine,
      error,
    })),
    ...(fault !== null && { error: fault }),
  };
}

export function resultTable(jobs: Job[]): string[] {
  return table(
    jobs.map((job) => [{ text: job.status, paint: statusColour(job.status, printed) }, job.name, outcome(job)]),
  );
}

function outcome({ status, outputs, cause }: Job): string {
  if (status === "succeeded") return Object.values(outputs ?? {}).join(" ");
  return status === "dependency-failed" && cause ? `because of ${cause.name}` : "";
}
