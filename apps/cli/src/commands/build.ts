import type { Job } from "@kiln/contracts";
import { describeFailures } from "../build/failures";
import { evaluationFault, resultDocument, resultTable } from "../build/results";
import { prepare, submit } from "../build/submit";
import { jobCounts } from "../build/summary";
import { watchEvaluation } from "../build/watch";
import { FarmClient } from "../farm/client";
import { OUTAGE_NOTICE, rideOutOutages } from "../farm/patience";
import { CommandError, EXIT } from "../terminal/exit";
import { print, printJson, tell, told, warning } from "../terminal/output";
import { harmlessLine } from "../terminal/text";

export interface BuildOptions {
  file?: string;
  input?: string[];
  system?: string[];
  allowImportFromDerivation?: boolean;
  json?: boolean;
}

export async function build(dir: string, options: BuildOptions): Promise<void> {
  const submission = prepare(dir, options);
  const farm = new FarmClient();
  const { id } = await submit(farm, submission);
  tell(`Evaluation ${id}: ${farm.link(`/evaluations/${id}`)}`);

  const evaluation = await watchEvaluation(farm, id);
  const jobs = await rideOutOutages(
    () => farm.list<Job>(`/evaluations/${id}/jobs`),
    () => tell(warning(OUTAGE_NOTICE)),
  );

  if (options.json) printJson(resultDocument(evaluation, jobs));
  else if (jobs.length > 0) print(resultTable(jobs).join("\n"));

  const failures = await describeFailures(farm, jobs);
  if (failures.length > 0) tell(`\n${failures.join("\n\n")}\n`);
  if (evaluation.skippedSystems.length > 0) {
    tell(`${told.yellow("Skipped systems:")} ${harmlessLine(evaluation.skippedSystems.join(", "))}`);
  }
  const fault = evaluationFault(evaluation);
  if (fault === null || jobs.length > 0) tell(jobCounts(evaluation));
  if (fault !== null) throw new CommandError(fault, EXIT.failed);
  if (failures.length > 0) process.exitCode = EXIT.failed;
}
