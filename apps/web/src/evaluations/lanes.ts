import type { TimedAttempt } from "@kiln/contracts";

export interface Bar {
  attempt: TimedAttempt;
  start: number;
  end: number;
}

/** For each machine, as few rows as hold its attempts without overlap. `attempts` are in the order of their starts. */
export function intoLanes(attempts: readonly TimedAttempt[], now: number): Map<string, Bar[][]> {
  const machines = new Map<string, Bar[][]>();
  for (const attempt of attempts) {
    const start = Date.parse(attempt.startedAt);
    const end = Math.max(start, attempt.finishedAt === null ? now : Date.parse(attempt.finishedAt));
    const lanes = machines.get(attempt.machine) ?? [];
    const free = lanes.find((lane) => (lane.at(-1)?.end ?? 0) <= start);
    if (free) free.push({ attempt, start, end });
    else machines.set(attempt.machine, [...lanes, [{ attempt, start, end }]]);
  }
  return machines;
}
