import { spawn, type SpawnOptions } from "node:child_process";
import { adoptChild } from "./children";
import { waitFor } from "./wait";

/** Runs a server until clean-up, and resolves once `url` gives any answer. Fails with its output if it exits first. */
export async function startServer(program: string, args: string[], url: string, options: SpawnOptions): Promise<void> {
  const child = adoptChild(spawn(program, args, { ...options, stdio: ["ignore", "pipe", "pipe"] }));
  let output = "";
  child.once("error", (error) => (output += error.message));
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text: string) => (output += text));
  }
  await waitFor(`${program} to answer`, () => {
    if (child.exitCode !== null || child.signalCode !== null) throw new Error(`${program} has exited:\n${output}`);
    return fetch(url).then(
      (response) => response.text().then(() => true),
      () => false,
    );
  });
}
