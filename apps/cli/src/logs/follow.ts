import { setTimeout as sleep } from "node:timers/promises";
import type { Step } from "@kiln/contracts";
import type { FarmClient } from "../farm/client";
import { rideOutOutages } from "../farm/patience";
import { tell, told } from "../terminal/output";
import { harmlessLine } from "../terminal/text";
import { attemptsOf, isRunning, type StepAttempt } from "./choose";
import { printLog } from "./print-log";

const POLL_MS = 500;

/** How a build, a step or an attempt stands. */
export interface Sight {
  steps: Step[];
  /** The attempt that explains it. */
  telling: number | undefined;
  ending: { succeeded: boolean; summary: string } | null;
}

export function announce({ step, attempt }: StepAttempt): void {
  const nth = step.attempts.length > 1 ? `, attempt ${step.attempts.indexOf(attempt) + 1}` : "";
  tell(told.bold(harmlessLine(`Log of ${step.name} (step ${step.id}${nth}) on ${attempt.machine}:`)));
}

/** Prints each attempt's log whole, from those that run now until `look` sees an ending. Returns that ending. */
export async function followLogs(farm: FarmClient, look: () => Promise<Sight>) {
  let sight = await rideOutOutages(look, { firstContact: true });
  const past = attemptsOf(sight.steps).filter(({ attempt }) => !isRunning(attempt) && attempt.id !== sight.telling);
  const done = new Set(past.map(({ attempt }) => attempt.id));
  for (;;) {
    const { steps, telling, ending } = sight;
    const due = attemptsOf(steps).filter(({ attempt }) => !done.has(attempt.id));
    if (ending) {
      // What still runs does so for other builds. The telling log comes last, where the reader looks.
      const rank = ({ attempt }: StepAttempt) => Number(attempt.id === telling);
      for (const entry of due.filter(({ attempt }) => !isRunning(attempt)).sort((a, b) => rank(a) - rank(b))) {
        announce(entry);
        await printLog(farm, entry.attempt.id);
      }
      return ending;
    }
    const [next] = due;
    if (next) {
      done.add(next.attempt.id);
      announce(next);
      await followWhileNeeded(farm, next.attempt.id, look);
    } else await sleep(pauseFor(sight));
    sight = await rideOutOutages(look);
  }
}

/** A build can end while one of its steps goes on, for the sake of another build. */
async function followWhileNeeded(farm: FarmClient, id: number, look: () => Promise<Sight>): Promise<void> {
  const over = new AbortController();
  async function watch() {
    for (let pause = POLL_MS; ;) {
      await sleep(4 * pause, null, { signal: over.signal });
      const [looked] = await Promise.allSettled([look()]);
      // The log's own connection tells of an outage, and the next look after the log of any other fault.
      if (looked.status === "rejected") continue;
      const sight = looked.value;
      const runs = attemptsOf(sight.steps).some(({ attempt }) => attempt.id === id && isRunning(attempt));
      if (!runs) return;
      if (sight.ending) over.abort();
      pause = pauseFor(sight);
    }
  }
  // It is rejected only by the signal.
  void Promise.allSettled([watch()]);
  await printLog(farm, id, over.signal).finally(() => over.abort());
}

/** A large graph costs the farm more to list. */
const pauseFor = ({ steps }: Sight) => POLL_MS + steps.length;
