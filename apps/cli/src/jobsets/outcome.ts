import { setTimeout as sleep } from "node:timers/promises";
import type { Jobset } from "@kiln/contracts";
import { reportBuilds } from "../build/report";
import { evaluationError } from "../build/results";
import { jobCounts } from "../build/summary";
import { watchEvaluation } from "../build/watch";
import type { FarmClient } from "../farm/client";
import { retryDuringOutages } from "../farm/outages";
import { notesOf, reportLeftOut } from "../inputs/selection";
import { CommandError, EXIT } from "../terminal/exit";
import { print, printJson, printStderr, printWarnings, stderrColours, stdoutColours } from "../terminal/output";
import { sanitizeLine, withoutErrorLabel } from "../terminal/text";
import { addressOf, jobsetPath, type JobsetAddress } from "./address";

export interface WaitOptions {
  /**
   * True waits for the builds, and false does not wait at all. By default, the command waits until evaluating has
   * ended.
   */
  wait?: boolean;
  json?: boolean;
}

const LONGEST_PAUSE_MS = 1000;

/** Waits for what a trigger has started, and reports it. `triggered` is the farm's answer to that trigger. */
export async function reportOutcome(
  farm: FarmClient,
  triggered: Jobset,
  options: WaitOptions,
  isNew = triggered.evaluation === null,
): Promise<void> {
  if (options.wait === false) {
    printWarnings(triggered.warnings);
    if (options.json) printJson(triggered);
    return;
  }
  const jobset = await untilChecked(farm, triggered);
  // The check may have read a new declaration, whose warnings replace the old ones.
  printWarnings(jobset.declared ? jobset.warnings : triggered.warnings);
  if (isNew) for (const note of notesOf(jobset)) printStderr(sanitizeLine(note));
  const { error, evaluation: id } = jobset;
  if (error !== null) {
    if (options.json) printJson(options.wait ? { evaluation: null, jobs: [], error } : jobset);
    throw failure(jobset, error);
  }
  if (id === null) {
    // The jobset that reads a plain list of jobsets has no source, and never an evaluation.
    if (jobset.source) printStderr(`It is not evaluated while ${jobset.enabled ? "its project" : "it"} is disabled.`);
    if (options.json) printJson(options.wait ? { evaluation: null, jobs: [] } : jobset);
    return;
  }
  if (options.wait) {
    await reportBuilds(farm, id, options);
    return;
  }

  printStderr(`Evaluation ${id}: ${farm.link(`/evaluations/${id}`)}`);
  const evaluation = await watchEvaluation(farm, id, {
    isEnough: ({ status }) => status !== "queued" && status !== "evaluating",
  });
  if (options.json) printJson(await readJobset(farm, jobset));
  reportLeftOut(evaluation);
  const fault = evaluationError(evaluation);
  if (fault !== null) throw failure(jobset, fault);
  if (evaluation.skippedSystems.length > 0) {
    printStderr(`${stderrColours.yellow("Skipped systems:")} ${sanitizeLine(evaluation.skippedSystems.join(", "))}`);
  }
  if (!options.json) print(jobCounts(evaluation, stdoutColours));
}

/**
 * Polls until the jobset's inputs have been checked. The event stream has no history, so the one event that matters
 * could be sent before this command subscribes.
 */
async function untilChecked(farm: FarmClient, jobset: Jobset): Promise<Jobset> {
  for (let pause = 20; jobset.pending; pause = Math.min(pause * 1.3, LONGEST_PAUSE_MS)) {
    await sleep(pause);
    jobset = await retryDuringOutages(() => readJobset(farm, jobset));
  }
  return jobset;
}

const readJobset = (farm: FarmClient, address: JobsetAddress) =>
  farm.request("GET /projects/{project}/jobsets/{jobset}", { path: jobsetPath(address) });

function failure(jobset: JobsetAddress, error: string): CommandError {
  return new CommandError(`${addressOf(jobset)}: ${withoutErrorLabel(error)}`, EXIT.failed);
}
