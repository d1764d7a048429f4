import type { Block } from "./line-splitter";
import { findMatches, lineAt } from "./matches";
import { pace } from "./pace";

export interface Match {
  /** Among all of the log's, from 0. */
  ordinal: number;
  block: number;
  /** Among its block's. */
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
    const breathe = pace();
    this.blocks = blocks;
    // The last block may have grown, and with it a match that begins in the one before.
    this.totals.splice(-2);
    for (let index = this.totals.length; index < blocks.length && !signal.aborted; index++) {
      this.totals.push(this.count + this.startsIn(index).length);
      await breathe();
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
