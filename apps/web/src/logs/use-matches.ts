import { useEffect, useEffectEvent, useMemo, useState } from "react";
import type { Block } from "./line-splitter";
import { type Match, MatchIndex } from "./match-index";

export interface Matches {
  /** Unknown until the whole log has been searched. */
  count: number | undefined;
  current: Match | undefined;
  /** Goes to the next match or, with -1, the one before. It wraps around. */
  step: (by: 1 | -1) => void;
}

/** Searches `blocks`, which are null until the log's beginning is among them. */
export function useMatches(blocks: Block[] | null, query: string, onMatch: (match: Match) => void): Matches {
  const index = useMemo(() => new MatchIndex(query), [query]);
  const [latest, setLatest] = useState<{ index: MatchIndex; count: number; current: Match | undefined }>();
  const found = latest?.index === index ? latest : undefined;

  function go(current: Match | undefined) {
    setLatest({ index, count: index.count, current });
    if (current) onMatch(current);
  }

  const onScanned = useEffectEvent(() => {
    if (found?.current) setLatest({ ...found, count: index.count });
    else go(index.at(0));
  });

  useEffect(() => {
    if (!blocks || index.query === "") return;
    const stop = new AbortController();
    void index.scan(blocks, stop.signal).then(() => stop.signal.aborted || onScanned());
    return () => stop.abort();
  }, [blocks, index]);

  return {
    count: found?.count,
    current: found?.current,
    step(by) {
      if (found?.current) go(index.at((found.current.ordinal + by + index.count) % index.count));
    },
  };
}
