import type { Evaluation, Job } from "@kiln/contracts";
import { stdoutColours } from "../terminal/output";
import { table } from "../terminal/table";
import { statusColour } from "./summary";

/** Says why the evaluation failed or was cancelled. It is null if evaluating succeeded, whatever became of the jobs. */
export function evaluationError({ status, error }: Evaluation): string | null {
  if (status === "cancelled") return error ?? "The evaluation was cancelled.";
  return status === "failed" ? (error ?? "The evaluation failed.") : null;
}

/** An older farm does not send `cached`. It names no machine for a job that it did not have to build. */
export const isCached = ({ cached, status, machine }: Pick<Job, "status" | "machine"> & Partial<Job>) =>
  cached ?? (status === "succeeded" && machine === null);

/** The command that tries a cached failure again. A job that failed with output has none, because its step succeeded. */
export const retryCommand = (job: Job) =>
  isCached(job) && job.cause && job.build ? `kiln restart ${job.build}` : null;

/** Scripts rely on this shape, so it does not grow with the API's. */
export function resultDocument(evaluation: Evaluation, jobs: Job[]) {
  const fault = evaluationError(evaluation);
  return {
    evaluation: evaluation.id,
    jobs: jobs.map((job) => {
      const { name, status, build, drvPath, outputs, machine, error } = job;
      return { name, status, build, drvPath, outputs, machine, error, cached: isCached(job), retry: retryCommand(job) };
    }),
    ...(fault !== null && { error: fault }),
  };
}

export function resultTable(jobs: Job[]): string[] {
  return table(
    jobs.map((job) => [
      { text: job.status, paint: statusColour(job.status, stdoutColours) },
      job.name,
      [outcome(job), isCached(job) && "(cached)"].filter(Boolean).join(" "),
    ]),
  );
}

function outcome({ status, outputs, cause }: Job): string {
  if (status === "succeeded") return Object.values(outputs ?? {}).join(" ");
  return status === "dependency-failed" && cause ? `because of ${cause.name}` : "";
}
