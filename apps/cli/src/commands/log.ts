import { isFinal, type Step } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { chooseStep, isRunning, nthAttempt } from "../logs/choose";
import { announce, followLogs, type LogState } from "../logs/follow";
import { printLog } from "../logs/print-log";
import { CommandError, EXIT } from "../terminal/exit";
import { printJson, printStderr, stderrColours } from "../terminal/output";
import { sanitize } from "../terminal/text";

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
    return follow(farm, () => readBuildState(farm, id));
  }
  const { build, steps } = await readBuild(farm, id);
  const step = chooseStep(build, steps, options.step);
  if (!step) throw new CommandError(`Build ${id} has no log: its outputs were in a cache already.`, EXIT.failed);
  if (options.follow) return follow(farm, () => readStepState(farm, step.id, options.attempt));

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

async function follow(farm: FarmClient, readState: () => Promise<LogState>): Promise<void> {
  const { succeeded, summary } = await followLogs(farm, readState);
  printStderr((succeeded ? stderrColours.green : stderrColours.red)(sanitize(summary)));
  if (!succeeded) process.exitCode = EXIT.failed;
}

async function readBuild(farm: FarmClient, id: number) {
  // The build is read before its steps, so that the steps of a finished build include its last attempt.
  const build = await farm.request("GET /builds/{id}", { path: { id } });
  return { build, steps: await farm.list("GET /builds/{id}/steps", { path: { id } }) };
}

async function readBuildState(farm: FarmClient, id: number): Promise<LogState> {
  const { build, steps } = await readBuild(farm, id);
  if (!isFinal(build.status)) return { steps, decisiveAttempt: undefined, result: null };
  const decisiveAttempt = build.cause?.attempt ?? steps[0]?.attempts.at(-1)?.id;
  return { steps, decisiveAttempt, result: resultOf(`Build ${id}`, build) };
}

async function readStepState(farm: FarmClient, id: number, nth: number | undefined): Promise<LogState> {
  const step = await farm.request("GET /steps/{id}", { path: { id } });
  if (nth === undefined) {
    const result = UNFINISHED.includes(step.status) ? null : resultOf(step.name, step);
    return { steps: [step], decisiveAttempt: result ? step.attempts.at(-1)?.id : undefined, result };
  }
  const attempt = nthAttempt(step, nth);
  const result = isRunning(attempt) ? null : resultOf(`Attempt ${nth} at ${step.name}`, attempt);
  return { steps: [{ ...step, attempts: [attempt] }], decisiveAttempt: attempt.id, result };
}

function resultOf(subject: string, { status, error }: { status: string; error: string | null }): LogState["result"] {
  return { succeeded: status === "succeeded", summary: `${subject}: ${status}${error ? `\n${error.trimEnd()}` : ""}` };
}
