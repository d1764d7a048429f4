import type { Topic } from "@kiln/contracts";
import type { QueryClient } from "@tanstack/react-query";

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
  const overtaken = new Set<string>();
  const invalidate = (hashes: Set<string>) =>
    void client.invalidateQueries({ predicate: (query) => hashes.has(query.queryHash) }, { cancelRefetch: false });

  const stop = cache.subscribe(({ query: { queryHash, state } }) => {
    if (state.fetchStatus !== "idle" || !overtaken.delete(queryHash)) return;
    // The finished fetch is still tidying up when it reports.
    setTimeout(() => invalidate(new Set([queryHash])));
  });

  function refresh(topics: readonly Topic[] | "everything") {
    const idle = new Set<string>();
    for (const { meta, state, queryHash } of cache.getAll()) {
      if (topics !== "everything" && !meta?.topics.some((topic) => topics.includes(topic))) continue;
      (state.fetchStatus === "idle" ? idle : overtaken).add(queryHash);
    }
    invalidate(idle);
  }

  return { refresh, stop };
}
