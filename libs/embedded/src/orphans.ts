import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { StartError } from "@kiln/settings";

const STOP_TIMEOUT_MS = 10_000;

/**
 * Ends the processes that an earlier run left behind in `dir`. They are known by name and working folder: a pid
 * file can name an unrelated process after a reboot, and says nothing of the children of a killed PostgreSQL.
 */
export function endOrphans(dir: string, names: RegExp, gently: NodeJS.Signals): Promise<void> {
  const isOrphan = (pid: number) =>
    `${readlinkSync(`/proc/${pid}/cwd`)}/`.startsWith(`${dir}/`) &&
    names.test(readFileSync(`/proc/${pid}/comm`, "utf8").trim());
  return endProcesses(dir, isOrphan, gently);
}

/** The same for processes that were started with `variable` set to `dir`. */
export function endMarkedOrphans(dir: string, variable: string, gently: NodeJS.Signals): Promise<void> {
  const isOrphan = (pid: number) =>
    pid !== process.pid && readFileSync(`/proc/${pid}/environ`, "utf8").split("\0").includes(`${variable}=${dir}`);
  return endProcesses(dir, isOrphan, gently);
}

async function endProcesses(dir: string, isOrphan: (pid: number) => boolean, gently: NodeJS.Signals): Promise<void> {
  for (const signal of [gently, "SIGKILL"]) {
    const deadline = Date.now() + STOP_TIMEOUT_MS;
    const signalled = new Set<number>();
    while (Date.now() < deadline) {
      const orphans = findProcesses(isOrphan);
      if (orphans.length === 0) return;
      for (const pid of orphans.filter((pid) => !signalled.has(pid))) {
        signalled.add(pid);
        send(pid, signal);
      }
      await sleep(20);
    }
  }
  throw new StartError(`Process ${findProcesses(isOrphan).join(", ")} still uses ${dir}, and cannot be stopped.`);
}

function findProcesses(matches: (pid: number) => boolean): number[] {
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name));
  return pids.map(Number).filter((pid) => {
    try {
      return matches(pid);
    } catch {
      // It is another user's, or has ended since the listing.
      return false;
    }
  });
}

function send(pid: number, signal: string): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has ended since the listing.
  }
}
