/** `seeds`, and every node of a graph from which one of them can be reached. */
export function withDependents<T>(dependencies: ReadonlyMap<T, Iterable<T>>, seeds: Iterable<T>): Set<T> {
  const reached = new Set(seeds);
  if (reached.size === 0) return reached;
  const dependents = new Map<T, T[]>();
  for (const [node, below] of dependencies) {
    for (const dependency of below) {
      const list = dependents.get(dependency);
      if (list) list.push(node);
      else dependents.set(dependency, [node]);
    }
  }
  for (const node of reached) for (const dependent of dependents.get(node) ?? []) reached.add(dependent);
  return reached;
}
