import { inheritDemands } from "./inherit";
import { machinesFor, type Machine, type StepClass } from "./matching";

export interface UnfinishedStep {
  id: number;
  classId: number;
  /** The expected duration, in seconds. */
  estimatedSeconds: number;
  /** The dependencies that are unfinished. */
  dependencies: readonly number[];
  /** Milliseconds since the epoch, if it is running. */
  startedAt: number | null;
}

export interface Workload {
  now: number;
  /** The unfinished steps of one build or evaluation. */
  steps: readonly UnfinishedStep[];
  classes: readonly StepClass[];
  machines: readonly Machine[];
  /** Seconds of other work that competes for slots, by class. */
  backlog: ReadonlyMap<number, number>;
}

/** A step that has run longer than its estimate is expected to need this fraction of its elapsed time on top. */
const OVERRUN = 0.1;

/**
 * When the steps are expected to be done, in milliseconds since the epoch: after their longest chain, or after the
 * work that their machines must get through, whichever is later. Null if a step waits with no machine in service.
 */
export function estimateFinish(workload: Workload): number | null {
  const queueing = longestQueue(workload);
  return queueing === null ? null : workload.now + Math.round(1000 * Math.max(queueing, longestChain(workload)));
}

function secondsLeft({ estimatedSeconds, startedAt }: UnfinishedStep, now: number): number {
  if (startedAt === null) return estimatedSeconds;
  const elapsed = Math.max(0, now - startedAt) / 1000;
  return Math.max(estimatedSeconds - elapsed, OVERRUN * elapsed);
}

function longestChain({ steps, now }: Workload): number {
  const graph = new Map(steps.map((step) => [step.id, { ...step, estimatedSeconds: secondsLeft(step, now) }]));
  const nothing = { priority: 0, timeout: 0, maxSilent: 0, downstreamSeconds: 0 };
  const demands = inheritDemands(
    graph,
    steps.map(({ id }) => [id, nothing] as const),
  );
  let longest = 0;
  for (const [id, { estimatedSeconds }] of graph)
    longest = Math.max(longest, estimatedSeconds + (demands.get(id)?.downstreamSeconds ?? 0));
  return longest;
}

/** Speed factors play no part: they rank machines, and the estimates were measured on these same machines. */
function longestQueue({ steps, classes, machines, backlog, now }: Workload): number | null {
  const work = new Map(backlog);
  const shortestWaiting = new Map<number, number>();
  for (const step of steps) {
    work.set(step.classId, (work.get(step.classId) ?? 0) + secondsLeft(step, now));
    if (step.startedAt !== null) continue;
    shortestWaiting.set(step.classId, Math.min(step.estimatedSeconds, shortestWaiting.get(step.classId) ?? Infinity));
  }
  const pools = new Map(
    classes.filter(({ id }) => work.has(id)).map((stepClass) => [stepClass.id, machinesFor(stepClass, machines)]),
  );

  let longest = 0;
  for (const [classId, last] of shortestWaiting) {
    const pool = new Set(pools.get(classId));
    if (pool.size === 0) return null;
    const slots = [...pool].reduce((sum, machine) => sum + machine.maxJobs, 0);
    let seconds = 0;
    for (const [otherId, others] of pools) {
      const confined = others.length > 0 && others.every((machine) => pool.has(machine));
      if (confined) seconds += work.get(otherId) ?? 0;
    }
    // The step that starts last cannot be spread over the slots.
    longest = Math.max(longest, (seconds - last) / slots + last);
  }
  return longest;
}
