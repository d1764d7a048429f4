import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { nixEnvironment } from "./environment";
import { LocalNixError, stripColours } from "./program";

/** The NAR of a file or folder. Links within it stay links. */
export async function* packNar(path: string, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  const child = spawn("nix-store", ["--dump", path], {
    env: nixEnvironment(),
    signal,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const ended = Promise.allSettled([once(child, "close"), text(child.stderr)]);
  try {
    for await (const chunk of child.stdout) if (chunk instanceof Uint8Array) yield chunk;
    const [, complaint] = await ended;
    signal.throwIfAborted();
    if (child.exitCode === 0) return;
    throw new LocalNixError(
      `Cannot read ${path}: ${complaint.status === "fulfilled" ? stripColours(complaint.value).trim() : ""}`,
    );
  } finally {
    child.kill();
  }
}
