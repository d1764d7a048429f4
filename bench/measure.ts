import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { writeProject, type Farm, type RunResult } from "@kiln/testkit";

export interface Figure {
  workload: string;
  contender: string;
  samples: number[];
  /** Seconds, unless it says otherwise. */
  unit?: string;
  /** Further measures, each with its unit in its name. */
  notes?: Record<string, number>;
}

export interface Options {
  runs: number;
  withPeers: boolean;
}

const EXPRESSIONS = Object.fromEntries(
  ["workloads.nix", "realistic.nix"].map((name) => [name, readFileSync(new URL(name, import.meta.url), "utf8")]),
);

/** A folder whose `default.nix` is one workload, with derivations that no store has seen. */
export function freshProject(workload: string, extra = ""): Promise<string> {
  const top = `(import ./workloads.nix { salt = "${randomUUID()}"; ${extra} }).${workload}\n`;
  return writeProject({ ...EXPRESSIONS, "default.nix": top });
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

/** Runs the contenders in turn, several times, so that a slow period of the host affects them all equally. */
export async function alternate(workload: string, runs: number, contenders: Record<string, () => Promise<number>>) {
  const figures: Figure[] = Object.keys(contenders).map((contender) => ({ workload, contender, samples: [] }));
  for (let run = 1; run <= runs; run++) {
    for (const { contender, samples } of figures) {
      samples.push(await contenders[contender]());
      console.error(`${workload}, ${contender}, run ${run}: ${samples.at(-1)?.toFixed(2)}`);
    }
  }
  return figures;
}

/** The process of the API, its evaluator, the first worker or Redis, under a `kiln up`. */
export function serverPid(farm: Farm, role: "api" | "evaluator" | "worker" | "redis"): number {
  if (role === "evaluator") return childPid(serverPid(farm, "api"), "api/evaluator.js");
  return childPid(farm.pid, role === "redis" ? "redis.sock" : `${role}/main.js`);
}

function childPid(pid: number, inCommandLine: string): number {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" ");
  return Number(children.find((child) => readFileSync(`/proc/${child}/cmdline`).includes(inCommandLine)));
}

/** A process's resident memory: at its peak, or now. */
export const mebibytesOf = (pid: number, field: "VmHWM" | "VmRSS" = "VmHWM") =>
  Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024;
