import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { writeProject, type RunResult } from "@kiln/testkit";

export interface Figure {
  workload: string;
  contender: string;
  seconds: number[];
  /** The peak of the API's resident memory, where that is part of the measure. */
  mebibytes?: number;
}

const WORKLOADS = readFileSync(new URL("workloads.nix", import.meta.url), "utf8");

/** A folder whose `default.nix` is one workload, with derivations that no store has seen. */
export function freshProject(workload: string, extra = ""): Promise<string> {
  const top = `(import ./workloads.nix { salt = "${randomUUID()}"; ${extra} }).${workload}\n`;
  return writeProject({ "workloads.nix": WORKLOADS, "default.nix": top });
}

export async function timed<T>(action: () => Promise<T>): Promise<[seconds: number, result: T]> {
  const start = performance.now();
  const result = await action();
  return [(performance.now() - start) / 1000, result];
}

export function mustSucceed<T extends Pick<RunResult, "code" | "stderr">>(result: T): T {
  if (result.code !== 0) throw new Error(`A measured command failed:\n${result.stderr.slice(-2000)}`);
  return result;
}

/** Runs the contenders in turn, several times, so that a slow spell of the host falls on all alike. */
export async function alternate(workload: string, runs: number, contenders: Record<string, () => Promise<number>>) {
  const figures: Figure[] = Object.keys(contenders).map((contender) => ({ workload, contender, seconds: [] }));
  for (let run = 1; run <= runs; run++) {
    for (const { contender, seconds } of figures) {
      seconds.push(await contenders[contender]());
      console.error(`${workload}, ${contender}, run ${run}: ${seconds.at(-1)?.toFixed(2)} s`);
    }
  }
  return figures;
}
