import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { onCleanup } from "./clean-up";

export interface RunResult {
  /** Null if a signal ended the program. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface RunOptions {
  input?: string | Uint8Array;
  cwd?: string;
}

const running = new Set<ChildProcess>();

process.once("exit", () => {
  for (const child of running) signalTree(child);
});

/** Makes sure that `child` and all that it started end at clean-up, or else when this process exits. */
export function adoptChild<T extends ChildProcess>(child: T): T {
  if (child.pid === undefined) return child;
  running.add(child);
  child.once("exit", () => running.delete(child));
  onCleanup(() => killTree(child));
  return child;
}

/** Kills `child` and its descendants, also those that have left its process group, as sshd's do. */
export async function killTree(child: ChildProcess): Promise<void> {
  if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
  const exited = once(child, "exit");
  signalTree(child);
  await exited;
}

/** Runs a program to its end. A non-zero exit is a result, not an error. */
export async function runProgram(
  program: string,
  args: readonly string[],
  options: RunOptions & { env?: NodeJS.ProcessEnv } = {},
): Promise<RunResult> {
  const child = adoptChild(spawn(program, args, { cwd: options.cwd, env: options.env }));
  let stdout = "";
  let stderr = "";
  child.stdout.setEncoding("utf8").on("data", (text: string) => (stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text: string) => (stderr += text));
  // A program may exit without reading its input; its exit status shows whether that was a failure.
  child.stdin.on("error", () => undefined).end(options.input);
  await once(child, "close");
  return { code: child.exitCode, stdout, stderr };
}

/** Runs a program that must succeed, and gives its standard output. */
export async function outputOf(...[program, args, options]: Parameters<typeof runProgram>): Promise<string> {
  const { code, stdout, stderr } = await runProgram(program, args, options);
  if (code !== 0)
    throw new Error(`${program} ${args.join(" ")} exited with status ${String(code)}:\n${stdout}${stderr}`);
  return stdout;
}

/**
 * The absolute path of a system program, by the first of its names that exists. Debian keeps some outside an ordinary
 * user's PATH.
 */
export function findProgram(...names: string[]): string {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/usr/local/sbin"];
  const found = names
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find((path) => path.startsWith("/") && existsSync(path));
  if (!found) throw new Error(`The tests need the program ${names.join(" or ")}: run "npm run setup -- --tests"`);
  return found;
}

function signalTree(child: ChildProcess): void {
  if (child.pid === undefined) return;
  // While it is stopped, it cannot start another process between the listing and the kill.
  child.kill("SIGSTOP");
  const parents = parentOfEachProcess();
  const tree = new Set([child.pid]);
  for (const member of tree) {
    for (const [pid, parent] of parents) if (parent === member) tree.add(pid);
  }
  for (const pid of tree) {
    try {
      process.kill(pid, "SIGKILL");
    } catch {
      // It has ended since the listing.
    }
  }
}

function parentOfEachProcess(): Map<number, number> {
  const parents = new Map<number, number>();
  for (const pid of readdirSync("/proc").filter((name) => /^\d+$/.test(name))) {
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
      parents.set(Number(pid), Number(stat.slice(stat.lastIndexOf(")")).split(" ")[2]));
    } catch {
      // It has ended since the listing.
    }
  }
  return parents;
}
