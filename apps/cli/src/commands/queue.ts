import type { QueueClass } from "@kiln/contracts";
import { describeFinish, statusColour } from "../build/summary";
import { FarmClient } from "../farm/client";
import { type JsonOption, print, printJson, printStderr, stdoutColours } from "../terminal/output";
import { printFacts, printRows } from "../terminal/table";
import { sanitize } from "../terminal/text";

export async function showQueue(options: JsonOption & { limit: number }): Promise<void> {
  const farm = new FarmClient();
  const [{ classes, evaluations }, { items: builds, next }] = await Promise.all([
    farm.request("GET /queue"),
    farm.request("GET /queue/builds", { query: { limit: options.limit } }),
  ]);
  if (options.json) {
    printJson({ classes, evaluations, builds, more: next !== null });
    return;
  }
  if (builds.length === 0) {
    printStderr("The queue is empty.");
    return;
  }
  printRows(
    ["STEPS FOR", "READY", "RUNNING", "SLOTS", "WHY THEY WAIT"],
    classes.map((one) => [nameOf(one), String(one.ready), String(one.running), String(one.slots), one.reason ?? ""]),
    "No step is ready.",
  );
  print("");
  printRows(
    ["EVALUATION", "JOBSET", "BUILDS", "FINISHES"],
    evaluations.map(({ id, project, jobset, builds, ...estimate }) => [
      String(id),
      `${project}:${jobset}`,
      String(builds),
      describeFinish(estimate),
    ]),
    "No evaluation is unfinished.",
  );
  print("");
  printRows(
    ["BUILD", "JOB", "STATUS", "WHY"],
    builds.map(({ id, project, jobset, job, status, bumped, reason }) => [
      String(id),
      `${project}:${jobset}:${job}`,
      { text: bumped ? `${status}, bumped` : status, paint: statusColour(status, stdoutColours) },
      reason,
    ]),
    "",
  );
  if (next !== null) printStderr(`These are the oldest ${builds.length} builds. --limit shows more.`);
}

export async function explainBuild(id: number, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const why = await farm.request("GET /builds/{id}/why", { path: { id } });
  if (options.json) {
    printJson(why);
    return;
  }
  const unfinished = why.stepsLeft > 0;
  printFacts([
    ["Build", farm.link(`/builds/${id}`)],
    ["Status", { text: why.status, paint: statusColour(why.status, stdoutColours) }],
    ["Steps left", unfinished ? String(why.stepsLeft) : null],
    ["Finishes", unfinished ? describeFinish(why) : null],
  ]);
  print(`\n${sanitize(why.reason)}`);
  if (why.stepsLeft <= 1 || why.front.length === 0) return;
  print("");
  printRows(
    ["STEP", "STATUS", "WHY"],
    why.front.map(({ name, status, reason }) => [name, status, reason]),
    "",
  );
}

const nameOf = ({ system, features, prefersLocal }: QueueClass) =>
  [system, ...features, ...(prefersLocal ? ["preferLocalBuild"] : [])].join(", ");
