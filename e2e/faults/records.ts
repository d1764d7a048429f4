import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { WiredMachine } from "./cluster";
import type { Fault } from "./faults";

/** One start of a builder, by its machine's own record. */
export interface Run {
  machine: string;
  out: string;
  from: number;
  /** The time of its last heartbeat. */
  to: number;
}

/** A fault can still affect builds that start this long after it has ended. */
const AFTERMATH_SECONDS = 1;

export function runsOn({ name, sharedDir }: Pick<WiredMachine, "name" | "sharedDir">): Run[] {
  const file = join(sharedDir, "beats");
  const runs = new Map<string, Run>();
  for (const line of existsSync(file) ? readFileSync(file, "utf8").trim().split("\n") : []) {
    const [id, time, out] = line.split(" ");
    runs.set(id, { machine: name, out, from: runs.get(id)?.from ?? Number(time), to: Number(time) });
  }
  return [...runs.values()];
}

export const peakOf = (runs: Run[]) =>
  Math.max(
    0,
    ...runs.map(
      (run) => runs.filter((other) => other === run || (other.from <= run.from && run.from < other.to)).length,
    ),
  );

/**
 * Each derivation that was started again without a fault to explain it. A fault of its machine always explains a
 * repeat. A killed or paused worker explains it only if the build had not finished, which `finished` tells.
 */
export function unexplainedRepeats(runs: Run[], faults: Fault[], finished: (run: Run) => boolean): string[] {
  const latest = new Map<string, Run>();
  return runs
    .toSorted((a, b) => a.from - b.from)
    .flatMap((run) => {
      const earlier = latest.get(run.out);
      latest.set(run.out, run);
      if (!earlier) return [];
      const between = faults.filter(({ from, to }) => from <= run.from && to + AFTERMATH_SECONDS >= earlier.from);
      if (between.some(({ target }) => target === earlier.machine)) return [];
      const lostWorker = between.some(({ kind, target }) => target.startsWith("worker") && kind !== "drain");
      const wasted = earlier.machine !== run.machine && finished(earlier);
      if (lostWorker && !wasted) return [];
      const [first, second] = [earlier, run].map(({ machine, from, to }) => `${machine} (${from} to ${to})`);
      return `${run.out} was ${wasted ? "finished" : "started"} on ${first}, and built again on ${second}`;
    });
}
