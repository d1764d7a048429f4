import type { Topic } from "@kiln/contracts";
import type { QueryClient } from "@tanstack/react-query";

/**
 * A query whose data changed during its fetch waits this many times as long as the fetch took before it is repeated.
 * That spares a busy farm.
 */
const COOLDOWN_FACTOR = 3;
const LONGEST_COOLDOWN_MS = 5000;

export interface Refresher {
  refresh(topics: readonly Topic[] | "everything"): void;
  stop(): void;
}

/**
 * Asks queries again when their topics change. A fetch in flight is left to finish and is then repeated once:
 * cancelling it would starve a slow query on a busy farm, and trusting it could miss the last change.
 */
export function startRefresher(client: QueryClient): Refresher {
  const cache = client.getQueryCache();
  const outdated = new Set<string>();
  const coolingDown = new Set<string>();
  const startedAt = new WeakMap<object, number>();
  const invalidate = (hashes: Set<string>) =>
    void client.invalidateQueries({ predicate: (query) => hashes.has(query.queryHash) }, { cancelRefetch: false });

  const stop = cache.subscribe(({ query }) => {
    const { queryHash, state } = query;
    const start = startedAt.get(query) ?? performance.now();
    if (state.fetchStatus !== "idle") return void startedAt.set(query, start);
    startedAt.delete(query);
    if (!outdated.delete(queryHash)) return;
    coolingDown.add(queryHash);
    const again = () => coolingDown.delete(queryHash) && invalidate(new Set([queryHash]));
    setTimeout(again, Math.min(LONGEST_COOLDOWN_MS, COOLDOWN_FACTOR * (performance.now() - start)));
  });

  function refresh(topics: readonly Topic[] | "everything") {
    const idle = new Set<string>();
    for (const { meta, state, queryHash } of cache.getAll()) {
      if (topics !== "everything" && !meta?.topics.some((topic) => topics.includes(topic))) continue;
      if (!coolingDown.has(queryHash)) (state.fetchStatus === "idle" ? idle : outdated).add(queryHash);
    }
    invalidate(idle);
  }

  return { refresh, stop };
}
