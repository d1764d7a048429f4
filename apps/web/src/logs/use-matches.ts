import { useEffect, useEffectEvent, useMemo, useState } from "react";
import type { Block } from "./line-splitter";
import { findMatches, lineAt } from "./matches";
import { timeSlicer } from "./time-slice";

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

interface Match {
  /** Its index among all the matches in the log, from 0. */
  ordinal: number;
  block: number;
  /** Its index among the matches in its block. */
  nth: number;
  line: number;
}

/** Counts a query's matches in a log that grows at its end. Memory grows with the blocks, not with the matches. */
export class MatchIndex {
  /** For each block, the matches up to its end. */
  private readonly totals: number[] = [];
  private blocks: Block[] = [];

  constructor(readonly query: string) {}

  get count(): number {
    return this.totals.at(-1) ?? 0;
  }

  /** Goes on from where the last call ended or was stopped. */
  async scan(blocks: Block[], signal: AbortSignal): Promise<void> {
    const yieldToBrowser = timeSlicer();
    this.blocks = blocks;
    // The last block may have grown, and with it a match that begins in the one before.
    this.totals.splice(-2);
    for (let index = this.totals.length; index < blocks.length && !signal.aborted; index++) {
      this.totals.push(this.count + this.startsIn(index).length);
      await yieldToBrowser();
    }
  }

  at(ordinal: number): Match | undefined {
    const index = this.totals.findIndex((total) => total > ordinal);
    const block = this.blocks[index];
    const nth = ordinal - (this.totals[index - 1] ?? 0);
    return block && { ordinal, block: block.id, nth, line: lineAt(block, this.startsIn(index)[nth] ?? 0) };
  }

  private startsIn(index: number): number[] {
    const block = this.blocks[index];
    return block ? findMatches(block, this.blocks[index + 1], this.query) : [];
  }
}
