import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { WiredMachine } from "./cluster";
import type { Fault } from "./faults";

/** One start of a builder, by its machine's own record. */
export interface Run {
  id: string;
  machine: string;
  out: string;
  from: number;
  /** The time of its last heartbeat. */
  to: number;
  /** How it ended, unless it was killed. */
  end?: "succeeded" | "failed" | "download-failed";
}

/** What the checker knows about a run besides its own record. */
export interface Witness {
  /** Whether its machine's store has the output, and built it itself. */
  isStored(run: Run): boolean;
  /** The workers that had an attempt at it when it started. None, if the worker was killed before it logged that. */
  workersOf(run: Run): string[];
}

/** A fault can still affect builds that start this long after it has ended. */
const AFTERMATH_SECONDS = 1;
/** A builder without a heartbeat for this long has been killed. */
const SILENT_SECONDS = 0.5;
/** Nix has registered an output this long after its builder has ended, also on a loaded host. */
const REGISTERED_SECONDS = 3;

export function runsOn({ name, sharedDir }: Pick<WiredMachine, "name" | "sharedDir">): Run[] {
  const file = join(sharedDir, "beats");
  const runs = new Map<string, Run>();
  for (const line of existsSync(file) ? readFileSync(file, "utf8").split("\n").filter(Boolean) : []) {
    const [id, time, out, end] = line.split(" ");
    const from = runs.get(id)?.from ?? Number(time);
    runs.set(id, { id, machine: name, out, from, to: Number(time), end: end as Run["end"] });
  }
  return [...runs.values()];
}

/** The builders of a machine that seem to run at the uptime `now`. */
export const runningOn = (machine: Pick<WiredMachine, "name" | "sharedDir">, now: number) =>
  runsOn(machine).filter(({ end, to }) => !end && to > now - SILENT_SECONDS);

/**
 * Makes the builders that run now go on for ever, for a machine whose connections have just been cut. One that Kiln
 * fails to kill would otherwise end by itself, unseen. Returns their number.
 */
export function strandBuilders(machine: Pick<WiredMachine, "name" | "sharedDir">, now: number): number {
  const running = runningOn(machine, now);
  for (const { id } of running) writeFileSync(join(machine.sharedDir, `stranded-${id}`), "");
  return running.length;
}

export const peakOf = (runs: Run[]) =>
  Math.max(
    0,
    ...runs.map(
      (run) => runs.filter((other) => other === run || (other.from <= run.from && run.from < other.to)).length,
    ),
  );

/** Each derivation that was started again, on any machine, without a fault to explain it. */
export function unexplainedRepeats(runs: Run[], faults: Fault[], witness: Witness): string[] {
  const latest = new Map<string, Run>();
  return runs
    .toSorted((a, b) => a.from - b.from)
    .flatMap((run) => {
      const earlier = latest.get(run.out);
      latest.set(run.out, run);
      if (!earlier || earlier.end === "download-failed") return [];
      const between = faults.filter(({ from, to }) => from <= run.from && to + AFTERMATH_SECONDS >= earlier.from);
      if (between.some(({ target }) => target === earlier.machine)) return [];
      if (between.some((fault) => tookItsWorker(fault, earlier, run, witness))) return [];
      const [first, second] = [earlier, run].map(({ machine, from, to }) => `${machine} (${from} to ${to})`);
      return `${run.out} ${earlier.end ?? "was started"} on ${first}, and was built again on ${second}`;
    });
}

/** The loss of a worker explains a repeat only of its own builds, and only of those that had not finished. */
function tookItsWorker({ kind, target, from }: Fault, earlier: Run, again: Run, witness: Witness): boolean {
  if (!target.startsWith("worker") || kind === "drain") return false;
  // The process that replaces a killed one has its name, and the kill says nothing about its builds.
  if (kind === "kill" && earlier.from > from + REGISTERED_SECONDS) return false;
  const workers = witness.workersOf(earlier);
  if (workers.length === 0 ? kind !== "kill" : !workers.includes(target)) return false;
  // A store does not tell which of two runs on its machine made the output.
  if (earlier.machine !== again.machine) return !witness.isStored(earlier);
  return earlier.end !== "succeeded" || earlier.to + REGISTERED_SECONDS > from;
}
