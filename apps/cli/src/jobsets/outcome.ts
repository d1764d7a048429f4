import { setTimeout as sleep } from "node:timers/promises";
import type { Jobset } from "@kiln/contracts";
import { reportBuilds } from "../build/report";
import { evaluationFault } from "../build/results";
import { jobCounts } from "../build/summary";
import { watchEvaluation } from "../build/watch";
import type { FarmClient } from "../farm/client";
import { rideOutOutages } from "../farm/patience";
import { CommandError, EXIT } from "../terminal/exit";
import { print, printed, printJson, tell, told } from "../terminal/output";
import { harmlessLine } from "../terminal/text";
import { addressOf, type JobsetAddress, jobsetPath } from "./address";

export interface WaitOptions {
  /** True: for the builds. False: for nothing. Unset: for the evaluator's run. */
  wait?: boolean;
  json?: boolean;
}

const LONGEST_PAUSE_MS = 1000;

/** Waits for what a trigger has started, and reports it. `triggered` is the farm's answer to that trigger. */
export async function reportOutcome(farm: FarmClient, triggered: Jobset, options: WaitOptions): Promise<void> {
  if (options.wait === false) {
    if (options.json) printJson(triggered);
    return;
  }
  const jobset = await untilChecked(farm, triggered);
  const { error, evaluation: id } = jobset;
  if (error !== null) {
    if (options.json) printJson(options.wait ? { evaluation: null, jobs: [], error } : jobset);
    throw failure(jobset, error);
  }
  if (id === null) {
    // The jobset that reads a plain list of jobsets has no source, and never an evaluation.
    if (jobset.source) tell(`It is not evaluated while ${jobset.enabled ? "its project" : "it"} is disabled.`);
    if (options.json) printJson(options.wait ? { evaluation: null, jobs: [] } : jobset);
    return;
  }
  if (options.wait) return reportBuilds(farm, id, options);

  tell(`Evaluation ${id}: ${farm.link(`/evaluations/${id}`)}`);
  const evaluation = await watchEvaluation(farm, id, ({ status }) => status !== "queued" && status !== "evaluating");
  if (options.json) printJson(await readJobset(farm, jobset));
  const fault = evaluationFault(evaluation);
  if (fault !== null) throw failure(jobset, fault);
  if (evaluation.skippedSystems.length > 0) {
    tell(`${told.yellow("Skipped systems:")} ${harmlessLine(evaluation.skippedSystems.join(", "))}`);
  }
  if (!options.json) print(jobCounts(evaluation, printed));
}

/** Asks again and again: the farm's events have no history, so the one that matters could come before the listening. */
async function untilChecked(farm: FarmClient, jobset: Jobset): Promise<Jobset> {
  for (let pause = 20; jobset.pending; pause = Math.min(pause * 1.3, LONGEST_PAUSE_MS)) {
    await sleep(pause);
    jobset = await rideOutOutages(() => readJobset(farm, jobset));
  }
  return jobset;
}

const readJobset = (farm: FarmClient, address: JobsetAddress) =>
  farm.request("GET /projects/{project}/jobsets/{jobset}", { path: jobsetPath(address) });

function failure(jobset: JobsetAddress, error: string): CommandError {
  return new CommandError(`${addressOf(jobset)}: ${error.replace(/^error: /, "")}`, EXIT.failed);
}
