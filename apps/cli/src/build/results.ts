import type { Evaluation, Job } from "@kiln/contracts";
import { stdoutColours } from "../terminal/output";
import { table } from "../terminal/table";
import { statusColour } from "./summary";

/** Says why the evaluation failed or was cancelled. It is null if evaluating succeeded, whatever became of the jobs. */
export function evaluationError({ status, error }: Evaluation): string | null {
  if (status === "cancelled") return error ?? "The evaluation was cancelled.";
  return status === "failed" ? (error ?? "The evaluation failed.") : null;
}

/** Scripts rely on this shape, so it does not grow with the API's. */
export function resultDocument(evaluation: Evaluation, jobs: Job[]) {
  const fault = evaluationError(evaluation);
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
    jobs.map((job) => [{ text: job.status, paint: statusColour(job.status, stdoutColours) }, job.name, outcome(job)]),
  );
}

function outcome({ status, outputs, cause }: Job): string {
  if (status === "succeeded") return Object.values(outputs ?? {}).join(" ");
  return status === "dependency-failed" && cause ? `because of ${cause.name}` : "";
}
