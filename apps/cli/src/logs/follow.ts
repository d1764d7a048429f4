import { setTimeout as sleep } from "node:timers/promises";
import type { Step } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { retryDuringOutages } from "../farm/outages";
import { printStderr, stderrColours } from "../terminal/output";
import { sanitizeLine } from "../terminal/text";
import { attemptsOf, isRunning, type StepAttempt } from "./choose";
import { printLog } from "./print-log";

const POLL_MS = 500;

/** The current state of the build, step or attempt whose logs are being followed. */
export interface LogState {
  steps: Step[];
  /** The id of the attempt whose log explains the result. */
  decisiveAttempt: number | undefined;
  result: { succeeded: boolean; summary: string } | null;
}

export function announce({ step, attempt }: StepAttempt): void {
  const nth = step.attempts.length > 1 ? `, attempt ${step.attempts.indexOf(attempt) + 1}` : "";
  printStderr(stderrColours.bold(sanitizeLine(`Log of ${step.name} (step ${step.id}${nth}) on ${attempt.machine}:`)));
}

/**
 * Prints the whole log of each attempt, beginning with those that run now, until `readState` gives a result, which it
 * returns.
 */
export async function followLogs(farm: FarmClient, readState: () => Promise<LogState>) {
  let state = await retryDuringOutages(readState, { firstContact: true });
  const past = attemptsOf(state.steps).filter(
    ({ attempt }) => !isRunning(attempt) && attempt.id !== state.decisiveAttempt,
  );
  const done = new Set(past.map(({ attempt }) => attempt.id));
  for (;;) {
    const { steps, decisiveAttempt, result } = state;
    const due = attemptsOf(steps).filter(({ attempt }) => !done.has(attempt.id));
    if (result) {
      // Attempts that still run belong to other builds. The log that explains the result is printed last, where it is
      // easiest to find.
      const rank = ({ attempt }: StepAttempt) => Number(attempt.id === decisiveAttempt);
      for (const entry of due.filter(({ attempt }) => !isRunning(attempt)).sort((a, b) => rank(a) - rank(b))) {
        announce(entry);
        await printLog(farm, entry.attempt.id);
      }
      return result;
    }
    const [next] = due;
    if (next) {
      done.add(next.attempt.id);
      announce(next);
      await followWhileNeeded(farm, next.attempt.id, readState);
    } else await sleep(pauseFor(state));
    state = await retryDuringOutages(readState);
  }
}

/** A build can end while one of its steps goes on, for the sake of another build. */
async function followWhileNeeded(farm: FarmClient, id: number, readState: () => Promise<LogState>): Promise<void> {
  const over = new AbortController();
  async function watch() {
    for (let pause = POLL_MS; ;) {
      await sleep(4 * pause, null, { signal: over.signal });
      const [polled] = await Promise.allSettled([readState()]);
      // A failure is ignored here. The log's own connection reports an outage, and the poll after the log reports any
      // other error.
      if (polled.status === "rejected") continue;
      const state = polled.value;
      const runs = attemptsOf(state.steps).some(({ attempt }) => attempt.id === id && isRunning(attempt));
      if (!runs) return;
      if (state.result) over.abort();
      pause = pauseFor(state);
    }
  }
  // It is rejected only by the signal.
  void Promise.allSettled([watch()]);
  await printLog(farm, id, over.signal).finally(() => over.abort());
}

/** A build with many steps costs the farm more to list, so it is polled less often. */
const pauseFor = ({ steps }: LogState) => POLL_MS + steps.length;
