import { spawn } from "node:child_process";

export interface RunOptions {
  cwd: string;
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
  /** Takes the output as it comes, instead of the result. What it throws ends the program. */
  onOutput?: (chunk: Buffer) => void;
  /** The program is ended once it has written more, and the result holds only this much. */
  maxBytes?: number;
  /** An open file that the program gets as descriptor 3. */
  file?: number;
}

export interface RunResult {
  ok: boolean;
  stdout: Buffer;
  /** The end of it. */
  stderr: string;
}

const STDERR_KEPT = 4096;
const DEFAULT_MAX_BYTES = 1024 * 1024;

/** Runs a program in a process group of its own. On abort the whole group is killed, and the reason is thrown. */
export async function run(program: string, args: string[], options: RunOptions): Promise<RunResult> {
  const { cwd, env, onOutput, maxBytes = DEFAULT_MAX_BYTES, file = "ignore" } = options;
  options.signal.throwIfAborted();
  // Without a terminal of its own, nothing in the group can prompt.
  const child = spawn(program, args, { cwd, env, detached: true, stdio: ["ignore", "pipe", "pipe", file] });
  const failure = new AbortController();
  const kill = () => {
    try {
      if (child.pid !== undefined) process.kill(-child.pid, "SIGKILL");
    } catch {
      // The group has ended already.
    }
  };

  const chunks: Buffer[] = [];
  let length = 0;
  let stderr = "";
  const collect = (chunk: Buffer) => {
    if (length <= maxBytes) chunks.push(chunk);
    length += chunk.length;
    if (length > maxBytes) kill();
  };
  child.stdout?.on("data", (chunk: Buffer) => {
    try {
      if (!failure.signal.aborted) (onOutput ?? collect)(chunk);
    } catch (error) {
      failure.abort(error);
      kill();
    }
  });
  child.stderr?.setEncoding("utf8").on("data", (text: string) => (stderr = (stderr + text).slice(-STDERR_KEPT)));
  child.on("error", (error) => failure.abort(error));
  // What the program leaves behind would hold its pipes open.
  child.on("exit", kill);

  options.signal.addEventListener("abort", kill);
  await new Promise((resolve) => child.on("close", resolve));
  options.signal.removeEventListener("abort", kill);
  options.signal.throwIfAborted();
  failure.signal.throwIfAborted();
  const stdout = Buffer.concat(chunks, Math.min(length, maxBytes));
  return { ok: child.exitCode === 0 || length > maxBytes, stdout, stderr };
}
