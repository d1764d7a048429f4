import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { adoptChild, onCleanup, runProgram, waitFor } from "@kiln/testkit";

export const ROOT = join(import.meta.dirname, "..", "..");

/** Runs a program that must succeed, and returns what it printed. */
export async function succeed([program = "", ...args]: string[], options?: Parameters<typeof runProgram>[2]) {
  const { code, stdout, stderr } = await runProgram(program, args, options);
  if (code !== 0) throw new Error(`${program} ${args.join(" ")} exited with status ${code}:\n${stdout}${stderr}`);
  return stdout;
}

export type Daemon = ReturnType<typeof startDaemon>;

/** A program that runs until clean-up, which sends it SIGINT: a worker would drain after SIGTERM. */
export function startDaemon([program = "", ...args]: string[], options: SpawnOptions = {}) {
  const child = adoptChild(spawn(program, args, { ...options, stdio: ["ignore", "pipe", "pipe"] }));
  const exited = once(child, "exit");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (bytes) => (output += String(bytes)));
  const stop = async (signal: NodeJS.Signals) => {
    child.kill(signal);
    await exited;
    return child.exitCode;
  };
  onCleanup(() => stop("SIGINT"));
  return {
    stop,
    output: () => output,
    /** As `waitFor`, but fails at once, and with the output, if the program ends. */
    until: <T>(what: string, probe: () => T | Promise<T>) =>
      waitFor(what, () => {
        if (child.exitCode !== null) throw new Error(`${program} ended before ${what}:\n${output}`);
        return probe();
      }),
  };
}
