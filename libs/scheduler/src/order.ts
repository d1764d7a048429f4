import type { Machine } from "./matching";

/** A step whose dependencies are built. Times are milliseconds since the epoch, and durations are seconds. */
export interface ReadyStep {
  id: number;
  classId: number;
  jobsetId: number;
  bumpedAt: number | null;
  priority: number;
  /** The expected duration of the longest chain of steps that starts with this one. */
  criticalPathSeconds: number;
  estimatedSeconds: number;
  readyAt: number;
}

export interface Share {
  shares: number;
  /** Recent machine time, in seconds. */
  used: number;
}

export const DEFAULT_SHARES = 100;
/**
 * The half-life of machine time, in seconds. It must be far longer than a step. A step's time starts to decay only when
 * it ends, so a short half-life would overcharge the jobsets whose steps are long.
 */
export const USAGE_HALF_LIFE = 12 * 3600;

/**
 * Tracks each jobset's machine time during one round. Each chosen step is charged at once, so the choices within a
 * round are fair too.
 */
export class Ledger {
  private readonly charged = new Map<number, number>();

  constructor(private readonly jobsets: ReadonlyMap<number, Share>) {}

  usedPerShare(jobsetId: number): number {
    const { shares, used } = this.jobsets.get(jobsetId) ?? { shares: DEFAULT_SHARES, used: 0 };
    return (used + (this.charged.get(jobsetId) ?? 0)) / shares;
  }

  charge(step: ReadyStep): void {
    this.charged.set(step.jobsetId, (this.charged.get(step.jobsetId) ?? 0) + step.estimatedSeconds);
  }
}

/** One field by which steps are sorted. A null sorts after every number, as it does in an ascending SQL index. */
export type SortKey =
  | { field: "bumpedAt"; descending: false }
  | { field: "priority" | "criticalPathSeconds" | "readyAt" | "id"; descending: boolean };

const BEFORE_SHARES: readonly SortKey[] = [{ field: "bumpedAt", descending: false }];

/** How steps are ordered when neither a bump nor their jobsets' shares tell them apart. */
export const AFTER_SHARES: readonly SortKey[] = [
  { field: "priority", descending: true },
  { field: "criticalPathSeconds", descending: true },
  { field: "id", descending: false },
];

/** The order among the steps of one jobset. The database derives its ORDER BY from this, and has an index to match. */
export const ORDER_IN_JOBSET: readonly SortKey[] = [...BEFORE_SHARES, ...AFTER_SHARES];

export const OLDEST_FIRST: readonly SortKey[] = [
  { field: "readyAt", descending: false },
  { field: "id", descending: false },
];

/** Negative if `a` goes first. */
export function compareBy(keys: readonly SortKey[], a: ReadyStep, b: ReadyStep): number {
  for (const { field, descending } of keys) {
    const difference = (a[field] ?? Number.MAX_SAFE_INTEGER) - (b[field] ?? Number.MAX_SAFE_INTEGER);
    if (difference !== 0) return descending ? -difference : difference;
  }
  return 0;
}

/** The order among the steps of all jobsets. Negative if `a` goes first. */
export const compareSteps = (a: ReadyStep, b: ReadyStep, ledger: Ledger) =>
  compareBy(BEFORE_SHARES, a, b) ||
  ledger.usedPerShare(a.jobsetId) - ledger.usedPerShare(b.jobsetId) ||
  compareBy(AFTER_SHARES, a, b);

export const compareAges = (a: ReadyStep, b: ReadyStep) => compareBy(OLDEST_FIRST, a, b);

export function first<T>(items: Iterable<T>, compare: (a: T, b: T) => number): T | undefined {
  let best: T | undefined;
  for (const item of items) if (best === undefined || compare(item, best) < 0) best = item;
  return best;
}

export const MAX_WINDOW = 128;

/** How many classes one round of dispatch or placement takes. */
export const MAX_CLASSES = 64;

/**
 * How many steps a class's queue holds: enough to fill its machines twice without another dispatch. A class without
 * slots keeps a few too, so that it is seen by the first round after its machine returns.
 */
export function windowSize(machines: readonly Machine[]): number {
  const slots = machines.reduce((sum, machine) => sum + machine.maxJobs, 0);
  return Math.min(MAX_WINDOW, 2 * slots + 4);
}

/**
 * Chooses the steps of one class to offer to the workers, in order. Each jobset's best step is included where there is
 * room, since usage changes between two dispatches. So is the oldest step, which may be due for a turn.
 */
export function chooseWindow(steps: readonly ReadyStep[], jobsets: ReadonlyMap<number, Share>, size: number) {
  const ledger = new Ledger(jobsets);
  const compare = (a: ReadyStep, b: ReadyStep) => compareSteps(a, b, ledger);
  const byJobset = new Map<number, ReadyStep[]>();
  for (const step of steps.toSorted(compare)) {
    const queue = byJobset.get(step.jobsetId);
    if (queue) queue.push(step);
    else byJobset.set(step.jobsetId, [step]);
  }
  const heads = () => [...byJobset.values()].flatMap((queue) => queue.slice(0, 1));
  const bests = heads().slice(0, size);

  const window = new Set<ReadyStep>();
  for (let next = first(heads(), compare); next && window.size < size; next = first(heads(), compare)) {
    window.add(next);
    ledger.charge(next);
    byJobset.get(next.jobsetId)?.shift();
  }
  const oldest = size > 0 ? first(steps, compareAges) : undefined;
  return [...new Set([...window, ...bests, ...(oldest ? [oldest] : [])])];
}
