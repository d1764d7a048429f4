import { limitsBelow, mostGenerous, type TimeLimits } from "./limits";
import { Ledger, type Share } from "./order";

/** What a step inherits from the builds and steps that need it. */
export interface Demand extends TimeLimits {
  priority: number;
  /** The duration, in seconds, of the longest chain of work that can start only after the step. */
  downstreamSeconds: number;
}

function combineDemands(a: Demand | undefined, b: Demand): Demand {
  if (!a) return b;
  return {
    priority: Math.max(a.priority, b.priority),
    downstreamSeconds: Math.max(a.downstreamSeconds, b.downstreamSeconds),
    ...mostGenerous(a, b),
  };
}

/** The demand of a dependent on its dependencies, which start a chain of `downstreamSeconds`. */
const demandBelow = <D extends Omit<Demand, "downstreamSeconds">>(dependent: D, downstreamSeconds: number) => ({
  ...dependent,
  ...limitsBelow(dependent),
  downstreamSeconds,
});

/** Passes the demands of jobs down a graph of newly planned steps. Dependencies outside `steps` get their demand too. */
export function inheritDemands<Key>(
  steps: ReadonlyMap<Key, { estimatedSeconds: number; dependencies: readonly Key[] }>,
  jobs: Iterable<readonly [Key, Demand]>,
): Map<Key, Demand> {
  const demands = new Map<Key, Demand>();
  const add = (key: Key, demand: Demand) => demands.set(key, combineDemands(demands.get(key), demand));
  for (const [key, demand] of jobs) add(key, demand);

  const dependents = new Map<Key, number>();
  for (const { dependencies } of steps.values()) {
    for (const key of dependencies) dependents.set(key, (dependents.get(key) ?? 0) + 1);
  }
  const settled = [...steps.keys()].filter((key) => !dependents.has(key));
  for (const key of settled) {
    const step = steps.get(key);
    const demand = demands.get(key);
    for (const dependency of step?.dependencies ?? []) {
      if (step && demand) add(dependency, demandBelow(demand, demand.downstreamSeconds + step.estimatedSeconds));
      const left = (dependents.get(dependency) ?? 1) - 1;
      dependents.set(dependency, left);
      if (left === 0) settled.push(dependency);
    }
  }
  return demands;
}

/** A step that is already stored, with all that it has inherited so far. */
export interface StoredStep extends Omit<Demand, "downstreamSeconds"> {
  id: number;
  /** The jobset that is charged for the step's machine time. */
  jobsetId: number;
  /** The time of the earliest bump, in any unit. */
  bumpedAt: number | null;
  estimatedSeconds: number;
  criticalPathSeconds: number;
}

/** Given the jobset that is charged for a step now, returns the one that is to be charged. */
export type ChoosePayer = (jobsetId: number) => number;

/** A shared step goes to the jobset that has used less, so that it does not wait behind the other's backlog. */
export function preferLighterJobset(newcomer: number, jobsets: ReadonlyMap<number, Share>): ChoosePayer {
  const ledger = new Ledger(jobsets);
  return (payer) => (ledger.usedPerShare(payer) > ledger.usedPerShare(newcomer) ? newcomer : payer);
}

const earliest = (a: number | null, b: number | null) => (a === null || b === null ? (a ?? b) : Math.min(a, b));

/** Applies a further demand to a stored step. Returns the same object if that changes nothing. */
export function raiseStep(step: StoredStep, demand: Demand & { bumpedAt?: number | null }, choosePayer?: ChoosePayer) {
  const { downstreamSeconds, ...combined } = combineDemands({ ...step, downstreamSeconds: 0 }, demand);
  const changes: Omit<StoredStep, "id" | "estimatedSeconds"> = {
    ...combined,
    criticalPathSeconds: Math.max(step.criticalPathSeconds, step.estimatedSeconds + downstreamSeconds),
    bumpedAt: earliest(step.bumpedAt, demand.bumpedAt ?? null),
    jobsetId: choosePayer?.(step.jobsetId) ?? step.jobsetId,
  };
  const fields = ["priority", "timeout", "maxSilent", "criticalPathSeconds", "bumpedAt", "jobsetId"] as const;
  return fields.some((field) => changes[field] !== step[field]) ? { ...step, ...changes } : step;
}

/**
 * Passes the demands of stored steps one level down, and returns the dependencies that have changed. Only those need
 * to pass anything further, so a caller never has to load the whole graph.
 */
export function raiseDependencies(
  dependents: readonly (StoredStep & { dependencies: readonly number[] })[],
  dependencies: readonly StoredStep[],
  choosePayer?: ChoosePayer,
): StoredStep[] {
  const steps = new Map(dependencies.map((step) => [step.id, step]));
  const raised = new Map<number, StoredStep>();
  for (const dependent of dependents) {
    const demand = demandBelow(dependent, dependent.criticalPathSeconds);
    for (const id of dependent.dependencies) {
      const before = raised.get(id) ?? steps.get(id);
      const step = before && raiseStep(before, demand, choosePayer);
      if (step && step !== before) raised.set(id, step);
    }
  }
  return [...raised.values()];
}
