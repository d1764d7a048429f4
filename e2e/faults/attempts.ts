import { uptime } from "node:os";
import type { Run } from "./records";
import type { Server } from "./server";

interface LoggedAttempt {
  worker: string;
  machine: string;
  name: string;
  from: number;
  to: number;
}

/** A build can still start this long after its worker's last word about it. */
const IN_FLIGHT_SECONDS = 2;
/** Builds read the uptime in hundredths of a second, and workers log the time of day. */
const CLOCK_ERROR_SECONDS = 0.1;

/** Tells from the workers' own logs which of them had an attempt at a run's derivation when that run started. */
export function workersOfRuns(workers: Pick<Server, "name" | "output">[]): (run: Run) => string[] {
  const attempts = workers.flatMap(loggedAttempts);
  return ({ machine, out, from }) =>
    attempts
      .filter((attempt) => attempt.machine === machine && out.endsWith(`-${attempt.name}`))
      .filter((attempt) => attempt.from - CLOCK_ERROR_SECONDS <= from && from <= attempt.to + IN_FLIGHT_SECONDS)
      .map(({ worker }) => worker);
}

function loggedAttempts({ name: worker, output }: Pick<Server, "name" | "output">): LoggedAttempt[] {
  const bootedAt = Date.now() / 1000 - uptime();
  const attempts: LoggedAttempt[] = [];
  const open = new Map<number, LoggedAttempt & { pid: number }>();
  for (const line of output.match(/^\{.*\}$/gm) ?? []) {
    const { time, pid, message, attempt, machine, name } = parse(line);
    const now = Date.parse(time) / 1000 - bootedAt;
    // An attempt whose process was killed has no last line, and lasts as long as that process logged.
    for (const running of open.values()) if (running.pid === pid) running.to = now;
    if (message === "An attempt has ended") open.delete(attempt);
    if (message !== "An attempt has started") continue;
    const started = { worker, machine, name, pid, from: now, to: now };
    attempts.push(started);
    open.set(attempt, started);
  }
  return attempts;
}

function parse(line: string) {
  try {
    return JSON.parse(line);
  } catch {
    // A killed process can leave half a line, which its successor's first line continues.
    return {};
  }
}
