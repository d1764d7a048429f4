import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import type { Plan } from "./inputs";

export interface Run extends Plan {
  first?: number;
  count?: number;
  seconds?: number;
  /** The wall-clock time that one input may take. */
  hangMs?: number;
}

export type Counters = Record<string, { accepted: number; refused: number }>;
export type Result = { counters: Counters } | { index: number; fault: string };

const HEAP_MIB = 384;
/** Buffers lie outside the heap, so the kernel caps all of the process's data too. */
const DATA_MIB = 1024;
const HANG_MS = 30_000;

/** Fuzzes in a child process under caps on memory and time, up to the first fault. */
export async function fuzz(run: Run): Promise<Result> {
  const { hangMs = HANG_MS } = run;
  const node = [process.execPath, `--max-old-space-size=${HEAP_MIB}`, "--import", "tsx"];
  const capped = `ulimit -c 0 && ulimit -d ${DATA_MIB * 1024} && exec "$@"`;
  const child = spawn(
    "/bin/sh",
    ["-c", capped, "fuzz", ...node, join(import.meta.dirname, "child.ts"), JSON.stringify(run)],
    {
      stdio: ["ignore", "pipe", "pipe", "pipe"],
    },
  );
  const [, stdout, stderr, progress] = child.stdio;
  if (!stdout || !stderr || !(progress instanceof Readable)) throw new Error("The fuzzer's process has no pipes");

  let index = -1;
  let watchdog: NodeJS.Timeout | undefined;
  createInterface(progress).on("line", (line) => {
    index = Number(line);
    watchdog = watchdog?.refresh() ?? setTimeout(() => child.kill("SIGKILL"), hangMs);
  });
  const [printed, complaint] = await Promise.all([text(stdout), text(stderr), once(child, "close")]);
  clearTimeout(watchdog);

  if (child.exitCode === 0) return { counters: JSON.parse(printed) };
  if (index < 0) throw new Error(`The fuzzer did not start: ${complaint}`);
  if (child.killed) return { index, fault: `It hung for ${hangMs} ms` };
  return { index, fault: complaint.trim() || `It ended without an answer (${child.signalCode ?? child.exitCode})` };
}
