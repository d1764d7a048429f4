/** What a step takes over from the builds and steps that need it. Durations are seconds. */
export interface Demand {
  priority: number;
  timeout: number;
  maxSilent: number;
  /** The longest chain of work that can start only after the step. */
  after: number;
}

function combineDemands(a: Demand | undefined, b: Demand): Demand {
  if (!a) return b;
  return {
    priority: Math.max(a.priority, b.priority),
    timeout: Math.max(a.timeout, b.timeout),
    maxSilent: Math.max(a.maxSilent, b.maxSilent),
    after: Math.max(a.after, b.after),
  };
}

/** Passes the demands on jobs down a graph of steps. Dependencies outside `steps` get their demand too. */
export function inheritDemands<Key>(
  steps: ReadonlyMap<Key, { estimate: number; dependencies: readonly Key[] }>,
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
      if (step && demand) add(dependency, { ...demand, after: demand.after + step.estimate });
      const left = (dependents.get(dependency) ?? 1) - 1;
      dependents.set(dependency, left);
      if (left === 0) settled.push(dependency);
    }
  }
  return demands;
}

/** The name under which durations are remembered. It lacks the version, which Nix starts at a "-" and a non-letter. */
export const durationKey = (name: string) => name.replace(/-[^a-zA-Z].*$/s, "");
