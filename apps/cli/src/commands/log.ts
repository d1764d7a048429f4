import { isFinal, type Step } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { chooseStep, isRunning, nthAttempt } from "../logs/choose";
import { announce, followLogs, type Sight } from "../logs/follow";
import { printLog } from "../logs/print-log";
import { CommandError, EXIT } from "../terminal/exit";
import { printJson, tell, told } from "../terminal/output";
import { harmless } from "../terminal/text";

export interface LogOptions {
  follow?: boolean;
  step?: string;
  attempt?: number;
  json?: boolean;
}

const UNFINISHED: Step["status"][] = ["waiting", "resolving", "ready", "running"];

export async function showLog(id: number, options: LogOptions): Promise<void> {
  const farm = new FarmClient();
  if (options.follow && options.step === undefined && options.attempt === undefined) {
    return follow(farm, () => lookAtBuild(farm, id));
  }
  const { build, steps } = await readBuild(farm, id);
  const step = chooseStep(build, steps, options.step);
  if (!step) throw new CommandError(`Build ${id} has no log: its outputs were in a cache already.`, EXIT.failed);
  if (options.follow) return follow(farm, () => lookAtStep(farm, step.id, options.attempt));

  const attempt = options.attempt === undefined ? step.attempts.at(-1) : nthAttempt(step, options.attempt);
  if (!attempt) {
    const remedy = UNFINISHED.includes(step.status) ? "--follow waits for it." : `"kiln why ${id}" says why.`;
    throw new CommandError(`${step.name} has not run, so it has no log. ${remedy}`, EXIT.failed);
  }
  if (options.json) {
    const text = await farm.text("GET /attempts/{id}/log", { path: { id: attempt.id } });
    printJson({ build: id, step: step.id, name: step.name, attempt, text });
    return;
  }
  announce({ step, attempt });
  await printLog(farm, attempt.id);
}

async function follow(farm: FarmClient, look: () => Promise<Sight>): Promise<void> {
  const { succeeded, summary } = await followLogs(farm, look);
  tell((succeeded ? told.green : told.red)(harmless(summary)));
  if (!succeeded) process.exitCode = EXIT.failed;
}

async function readBuild(farm: FarmClient, id: number) {
  // In this order, the steps of a build that has ended hold its last attempt.
  const build = await farm.request("GET /builds/{id}", { path: { id } });
  return { build, steps: await farm.list("GET /builds/{id}/steps", { path: { id } }) };
}

async function lookAtBuild(farm: FarmClient, id: number): Promise<Sight> {
  const { build, steps } = await readBuild(farm, id);
  if (!isFinal(build.status)) return { steps, telling: undefined, ending: null };
  const telling = build.cause?.attempt ?? steps[0]?.attempts.at(-1)?.id;
  return { steps, telling, ending: endingOf(`Build ${id}`, build) };
}

async function lookAtStep(farm: FarmClient, id: number, nth: number | undefined): Promise<Sight> {
  const step = await farm.request("GET /steps/{id}", { path: { id } });
  if (nth === undefined) {
    const ending = UNFINISHED.includes(step.status) ? null : endingOf(step.name, step);
    return { steps: [step], telling: ending ? step.attempts.at(-1)?.id : undefined, ending };
  }
  const attempt = nthAttempt(step, nth);
  const ending = isRunning(attempt) ? null : endingOf(`Attempt ${nth} at ${step.name}`, attempt);
  return { steps: [{ ...step, attempts: [attempt] }], telling: attempt.id, ending };
}

function endingOf(subject: string, { status, error }: { status: string; error: string | null }): Sight["ending"] {
  return { succeeded: status === "succeeded", summary: `${subject}: ${status}${error ? `\n${error.trimEnd()}` : ""}` };
}
