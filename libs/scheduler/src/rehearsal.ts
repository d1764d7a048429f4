// Plays the queue forward in the scheduler's order. It leaves out the finer rules of placement, to stay cheap.
import type { Machine, StepClass } from "./matching";
import { compareBy, compareSteps, Ledger, ORDER_IN_JOBSET, type ReadyStep, type Share } from "./order";

export interface UnfinishedStep extends ReadyStep {
  name: string;
  /** How long steps of its name have taken, if any has been built. `estimatedSeconds` may be a mere guess. */
  knownSeconds: number | null;
  /** The dependencies that are unfinished. */
  dependencies: readonly number[];
  /** Where and since when it runs, in milliseconds since the epoch. */
  attempt: { machineId: number; startedAt: number } | null;
  /** It stands for this many steps that are alike. */
  count: number;
}

export interface Workload {
  now: number;
  /** The unfinished steps of one build or evaluation. Those that pause before a retry have `readyAt` after `now`. */
  steps: readonly UnfinishedStep[];
  /** The steps of others that run, or are ready and compete for slots. */
  rivals: readonly UnfinishedStep[];
  classes: readonly StepClass[];
  machines: readonly Machine[];
  jobsets: ReadonlyMap<number, Share>;
}

/** The ready steps of one jobset that can use the same machines. The best step is the last. */
interface Lane {
  key: string;
  machineIds: ReadonlySet<number>;
  ready: Entry[];
}

interface Entry {
  step: UnfinishedStep;
  lane: Lane;
  unstarted: number;
  /** The step as its jobset pays for it. */
  charge: ReadyStep;
}

/**
 * The seconds until the workload's own steps are done, or Infinity if they never are. `pools` has the machines of each
 * class.
 */
export function rehearse(
  { now, steps, rivals, machines, jobsets }: Workload,
  pools: ReadonlyMap<number, readonly Machine[]>,
  secondsLeft: (step: UnfinishedStep) => number,
): number {
  const queue = new ReadyQueue(pools, new Ledger(jobsets));
  const dependencies = new Dependencies(steps);
  const own = new Set(steps);
  // The machines that the fewest classes can use are filled first, which leaves the others to scarce classes.
  const users = new Map(machines.map(({ id }) => [id, 0]));
  for (const pool of pools.values()) for (const { id } of pool) users.set(id, (users.get(id) ?? 0) + 1);
  const free = new Map(
    machines
      .toSorted((a, b) => (users.get(a.id) ?? 0) - (users.get(b.id) ?? 0))
      .map(({ id, maxJobs }) => [id, maxJobs]),
  );
  const addSlots = (machineId: number, count: number) => free.set(machineId, (free.get(machineId) ?? 0) + count);
  /** The next event is the last. */
  const events: { at: number; happen: () => void }[] = [];
  const schedule = (at: number, happen: () => void) => insertSorted(events, { at, happen }, (other) => other.at > at);
  let clock = 0;
  let unfinished = steps.reduce((sum, { count }) => sum + count, 0);

  function start(step: UnfinishedStep, machineId: number): void {
    addSlots(machineId, -1);
    schedule(clock + secondsLeft(step), () => {
      addSlots(machineId, 1);
      if (!own.has(step)) return;
      unfinished--;
      for (const dependent of dependencies.finish(step)) queue.add(dependent);
    });
  }

  for (const step of [...steps, ...rivals]) {
    if (step.attempt) start(step, step.attempt.machineId);
    else if (dependencies.holdBack(step)) continue;
    else if (step.readyAt > now) schedule((step.readyAt - now) / 1000, () => queue.add(step));
    else queue.add(step);
  }
  while (unfinished > 0) {
    for (const [machineId, slots] of free) {
      for (let left = slots; left > 0 && !queue.isEmpty; left--) {
        const step = queue.take(machineId);
        if (!step) break;
        start(step, machineId);
      }
    }
    clock = events.at(-1)?.at ?? Infinity;
    if (clock === Infinity) break;
    while (events.at(-1)?.at === clock) events.pop()?.happen();
  }
  return clock;
}

class ReadyQueue {
  /** Only those that have steps. */
  private readonly lanes = new Map<string, Lane>();

  constructor(
    private readonly pools: ReadonlyMap<number, readonly Machine[]>,
    private readonly ledger: Ledger,
  ) {}

  get isEmpty(): boolean {
    return this.lanes.size === 0;
  }

  add(step: UnfinishedStep): void {
    const machineIds = (this.pools.get(step.classId) ?? []).map(({ id }) => id);
    const key = `${step.jobsetId}:${machineIds.join()}`;
    const lane = this.lanes.get(key) ?? { key, machineIds: new Set(machineIds), ready: [] };
    this.lanes.set(key, lane);
    const charge = { ...step, estimatedSeconds: step.knownSeconds ?? step.estimatedSeconds };
    insertSorted(
      lane.ready,
      { step, lane, unstarted: step.count, charge },
      (other) => compareBy(ORDER_IN_JOBSET, other.step, step) > 0,
    );
  }

  /** Removes the step that goes first on this machine, and charges its jobset. */
  take(machineId: number): UnfinishedStep | undefined {
    let best: Entry | undefined;
    for (const { machineIds, ready } of this.lanes.values()) {
      const head = ready.at(-1);
      if (head && machineIds.has(machineId) && (!best || this.compare(head, best) < 0)) best = head;
    }
    if (!best) return undefined;
    const { step, lane, charge } = best;
    if (--best.unstarted === 0) lane.ready.pop();
    if (lane.ready.length === 0) this.lanes.delete(lane.key);
    this.ledger.charge(charge);
    return step;
  }

  /** Within a jobset, a step that is not bumped gives way to one that can use fewer machines. */
  private compare(a: Entry, b: Entry): number {
    const scarcerFirst = a.step.jobsetId === b.step.jobsetId && a.step.bumpedAt === null && b.step.bumpedAt === null;
    const scarcity = scarcerFirst ? a.lane.machineIds.size - b.lane.machineIds.size : 0;
    return scarcity || compareSteps(a.step, b.step, this.ledger);
  }
}

/** Counts what each step still waits for. A dependency that is not among the steps holds nothing back. */
class Dependencies {
  private readonly dependents: Map<number, UnfinishedStep[]>;
  private readonly awaited = new Map<UnfinishedStep, number>();

  constructor(steps: readonly UnfinishedStep[]) {
    this.dependents = new Map(steps.map(({ id }) => [id, []]));
    for (const step of steps) {
      const listed = step.dependencies.filter((id) => this.dependents.has(id));
      for (const id of listed) this.dependents.get(id)?.push(step);
      this.awaited.set(step, listed.length);
    }
  }

  holdBack(step: UnfinishedStep): boolean {
    return (this.awaited.get(step) ?? 0) > 0;
  }

  /** Returns the steps that this makes ready. */
  finish({ id }: UnfinishedStep): UnfinishedStep[] {
    const dependents = this.dependents.get(id) ?? [];
    this.dependents.delete(id);
    for (const step of dependents) this.awaited.set(step, (this.awaited.get(step) ?? 0) - 1);
    return dependents.filter((step) => !this.holdBack(step));
  }
}

function insertSorted<T>(items: T[], item: T, staysBefore: (other: T) => boolean): void {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    const other = items[middle];
    if (other !== undefined && staysBefore(other)) low = middle + 1;
    else high = middle;
  }
  items.splice(low, 0, item);
}
