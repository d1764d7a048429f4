import type { FarmClient } from "../farm/client";
import { retryDuringOutages } from "../farm/outages";
import { CommandError, EXIT } from "../terminal/exit";
import { print, printJson, printStderr, stderrColours } from "../terminal/output";
import { sanitizeLine } from "../terminal/text";
import { describeFailures } from "./failures";
import { evaluationError, resultDocument, resultTable } from "./results";
import { jobCounts } from "./summary";
import { watchEvaluation } from "./watch";

/** Follows an evaluation until every job has its final status, prints the results, and sets the exit status. */
export async function reportBuilds(farm: FarmClient, id: number, options: { json?: boolean }): Promise<void> {
  printStderr(`Evaluation ${id}: ${farm.link(`/evaluations/${id}`)}`);

  const evaluation = await watchEvaluation(farm, id);
  const jobs = await retryDuringOutages(() => farm.list("GET /evaluations/{id}/jobs", { path: { id } }));

  if (options.json) printJson(resultDocument(evaluation, jobs));
  else if (jobs.length > 0) print(resultTable(jobs).join("\n"));

  const failures = await describeFailures(farm, jobs);
  if (failures.length > 0) printStderr(`\n${failures.join("\n\n")}\n`);
  if (evaluation.skippedSystems.length > 0) {
    printStderr(`${stderrColours.yellow("Skipped systems:")} ${sanitizeLine(evaluation.skippedSystems.join(", "))}`);
  }
  const fault = evaluationError(evaluation);
  if (fault === null || jobs.length > 0) printStderr(jobCounts(evaluation));
  if (fault !== null) throw new CommandError(fault, EXIT.failed);
  if (failures.length > 0) process.exitCode = EXIT.failed;
}
