import type { Job } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { retryDuringOutages } from "../farm/outages";
import { reportLeftOut } from "../inputs/selection";
import { CommandError, EXIT, reportError } from "../terminal/exit";
import { print, printJson, printStderr, stderrColours } from "../terminal/output";
import { count, sanitizeLine } from "../terminal/text";
import { describeFailures } from "./failures";
import { evaluationError, isCached, resultDocument, resultTable, retryCommand } from "./results";
import { jobCounts } from "./summary";
import { watchEvaluation } from "./watch";

export interface ReportOptions {
  json?: boolean;
  printBuildLogs?: boolean;
  /** What the user can do about these errors of evaluation. */
  hintsFor?: (errors: string[]) => string[];
}

/**
 * Follows an evaluation until every job has its final status, prints the results, and sets the exit status. Returns the
 * jobs if all have succeeded.
 */
export async function reportBuilds(farm: FarmClient, id: number, options: ReportOptions): Promise<Job[] | null> {
  printStderr(`Evaluation ${id}: ${farm.link(`/evaluations/${id}`)}`);

  const evaluation = await watchEvaluation(farm, id, options);
  const jobs = await retryDuringOutages(() => farm.list("GET /evaluations/{id}/jobs", { path: { id } }));

  if (options.json) printJson(resultDocument(evaluation, jobs));
  else if (jobs.length > 0) print(resultTable(jobs).join("\n"));

  const failures = await describeFailures(farm, jobs);
  if (failures.length > 0) printStderr(`\n${failures.join("\n\n")}\n`);
  if (evaluation.skippedSystems.length > 0) {
    printStderr(`${stderrColours.yellow("Skipped systems:")} ${sanitizeLine(evaluation.skippedSystems.join(", "))}`);
  }
  reportLeftOut(evaluation);
  const fault = evaluationError(evaluation);
  if (fault === null || jobs.length > 0) printStderr(jobCounts(evaluation) + cachedNote(jobs));
  if (fault !== null) reportError(new CommandError(fault));

  const errors = [fault, ...jobs.map(({ status, error }) => (status === "eval-error" ? error : null))];
  const hints = options.hintsFor?.(errors.filter((error) => error !== null)) ?? [];
  if (jobs.filter(retryCommand).length > 1)
    hints.push(`To try all failures again, run: kiln restart --evaluation ${id}`);
  for (const hint of hints) printStderr(`${stderrColours.cyan("hint:")} ${sanitizeLine(hint)}`);

  if (fault === null && failures.length === 0) return jobs;
  process.exitCode = EXIT.failed;
  return null;
}

function cachedNote(jobs: Job[]): string {
  const cached = jobs.filter(isCached);
  const failures = cached.filter(({ status }) => status !== "succeeded").length;
  const successes = cached.length - failures;
  const parts = [successes > 0 && `${successes} cached`, failures > 0 && count(failures, "cached failure")];
  return cached.length > 0 ? ` (${parts.filter(Boolean).join(", ")})` : "";
}
