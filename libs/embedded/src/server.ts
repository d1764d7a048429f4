import { spawn } from "node:child_process";
import { closeSync, existsSync, openSync, renameSync } from "node:fs";
import { chmod, mkdir, open, realpath } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { StartError } from "@kiln/settings";
import { describeExit, stopChild } from "./child";
import { findProgram } from "./programs";
import type { SocketFolder } from "./socket-folder";
import type { Running } from "./supervisor";

export interface EmbeddedServer extends Running {
  url: string;
  pid: number | undefined;
}

interface Launch {
  name: string;
  dir: string;
  url: string;
  sockets: SocketFolder;
  /** A program, with its arguments, through which `command` is run. */
  wrapper?: string[];
  command: string[];
  /** The signals that stop it, the gentlest first. */
  stopSignals: [NodeJS.Signals, ...NodeJS.Signals[]];
  isReady: () => Promise<boolean>;
  signal: AbortSignal | undefined;
}

/** Replaying a long write-ahead log on a slow disk takes minutes. */
const START_MS = 600_000;
const STOP_MS = 15_000;

/** Whoever can enter this folder can use the server in it: there are no passwords. */
export async function privateFolder(dir: string): Promise<string> {
  await mkdir(dir, { recursive: true, mode: 0o700 });
  await chmod(dir, 0o700);
  return realpath(dir);
}

/** Without the user's PG* variables and locale, and without Kiln's secrets. */
export const serverEnvironment = () => ({ PATH: process.env.PATH, LC_ALL: "C" });

/** Starts a server outside the terminal's process group, logging to a file in its folder, and waits until it serves. */
export async function launch(options: Launch): Promise<EmbeddedServer> {
  const { name, dir, url, sockets, stopSignals, signal } = options;
  const logFile = join(dir, "server.log");
  if (existsSync(logFile)) renameSync(logFile, `${logFile}.old`);
  const log = openSync(logFile, "a", 0o600);
  const [program = "", ...args] = [...(options.wrapper ?? []), ...endWithParent(stopSignals[0]), ...options.command];
  const child = spawn(program, args, {
    cwd: dir,
    env: serverEnvironment(),
    detached: true,
    stdio: ["ignore", log, log],
  });
  closeSync(log);

  const exited = describeExit(child);
  const stop = async () => {
    await stopChild(child, stopSignals, STOP_MS);
    await sockets.release();
  };

  const deadline = Date.now() + START_MS;
  while (!(await options.isReady())) {
    const ending = await Promise.race([exited, sleep(10)]);
    if (ending === undefined && Date.now() < deadline && !signal?.aborted) continue;
    await stop();
    signal?.throwIfAborted();
    throw new StartError(
      `${name} ${ending ?? "did not start in time"}. The end of ${logFile}:\n${await endOf(logFile)}`,
    );
  }
  return { url, pid: child.pid, stop, exited };
}

/** Has the kernel stop the server if this process is killed outright. */
function endWithParent(signal: NodeJS.Signals): string[] {
  const setpriv = findProgram("setpriv");
  return setpriv ? [setpriv, "--pdeathsig", signal, "--"] : [];
}

async function endOf(path: string): Promise<string> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read({ position: Math.max(0, (await file.stat()).size - 4096) });
    return buffer.toString("utf8", 0, bytesRead).trim().split("\n").slice(-6).join("\n");
  } finally {
    await file.close();
  }
}
