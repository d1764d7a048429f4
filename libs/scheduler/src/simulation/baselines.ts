import type { Work } from "./workloads";

// Schedules to measure the policy against. They share no code with it. Each gives the seconds until the last step ends.

export const firstComeFirstServed = (graph: readonly Work[], slots: number) =>
  schedule(graph, slots, (_, readyAt) => readyAt);

/** The longest critical path first, knowing the true durations. */
export function offlineCriticalPath(graph: readonly Work[], slots: number): number {
  const paths = graph.map(({ duration }) => duration);
  for (const [position, { dependencies }] of [...graph.entries()].reverse()) {
    for (const below of dependencies) {
      paths[below] = Math.max(paths[below] ?? 0, (graph[below]?.duration ?? 0) + (paths[position] ?? 0));
    }
  }
  return schedule(graph, slots, (position) => -(paths[position] ?? 0));
}

/** Whenever a slot is free, starts the ready step of the lowest rank. */
function schedule(graph: readonly Work[], slots: number, rank: (position: number, readyAt: number) => number): number {
  const waiting = new Map(graph.entries());
  const done = new Set<number>();
  const ready: { position: number; duration: number; rank: number }[] = [];
  const running: { position: number; end: number }[] = [];
  for (let now = 0; ;) {
    for (const [position, { duration, dependencies }] of waiting) {
      if (!dependencies.every((below) => done.has(below))) continue;
      waiting.delete(position);
      ready.push({ position, duration, rank: rank(position, now) });
    }
    const starting = ready.sort((a, b) => a.rank - b.rank).splice(0, slots - running.length);
    for (const { position, duration } of starting) running.push({ position, end: now + duration });
    const next = running.sort((a, b) => a.end - b.end).shift();
    if (!next) return now;
    now = next.end;
    done.add(next.position);
  }
}
