import { spawn } from "node:child_process";
import { once } from "node:events";
import { open } from "node:fs/promises";

const BUSY = 75;
const FLAGS = { shared: ["--shared"], "try-exclusive": ["--nonblock", "--conflict-exit-code", String(BUSY)] };

type Work<T> = () => Promise<T>;

/** The kernel keeps the lock, so it holds among processes that share the folder, and ends with its holder. */
export function withFileLock<T>(file: string, mode: "shared", signal: AbortSignal, work: Work<T>): Promise<T>;
export function withFileLock<T>(
  file: string,
  mode: "try-exclusive",
  signal: AbortSignal,
  work: Work<T>,
): Promise<T | "busy">;
export async function withFileLock<T>(file: string, mode: keyof typeof FLAGS, signal: AbortSignal, work: Work<T>) {
  const handle = await open(file, "a");
  try {
    const child = spawn("flock", [...FLAGS[mode], "3"], { signal, stdio: ["ignore", "ignore", "ignore", handle.fd] });
    await once(child, "exit").catch((cause: unknown) => {
      signal.throwIfAborted();
      throw new Error("The program flock cannot be run. Install util-linux on the server", { cause });
    });
    if (child.exitCode === BUSY) return "busy";
    if (child.exitCode !== 0) throw new Error(`${file} cannot be locked. Check that its file system has locks`);
    return await work();
  } finally {
    await handle.close();
  }
}
