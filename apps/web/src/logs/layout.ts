import type { Block } from "./line-splitter";

/** As in log.css. */
const LINE_HEIGHT = 18;
/** This is more columns than most screens have, so that heights are underestimated and enough blocks are drawn. */
const COLUMNS = 160;
/** Browsers cut off an element at 17 million pixels or so, and place things coarsely well before that. */
export const TALLEST = 4_000_000;
const MARGIN = 600;

/** The blocks from `first` up to `end` are drawn, between two empty spaces that stand for the others. */
export interface Stretch {
  first: number;
  end: number;
  above: number;
  below: number;
}

/** Guesses where blocks lie. Drawn blocks have their true height; the spaces shrink to fit a log of any length. */
export class Layout {
  private readonly tops: Float64Array;
  private readonly height: number;
  private readonly scale: number;

  constructor(private readonly blocks: Block[]) {
    this.tops = new Float64Array(blocks.length + 1);
    let top = 0;
    blocks.forEach(({ lines, length }, index) => {
      this.tops[index + 1] = top += LINE_HEIGHT * Math.max(lines, Math.ceil(length / COLUMNS));
    });
    this.height = top;
    this.scale = Math.min(1, TALLEST / top);
  }

  /**
   * Gives enough blocks to fill a view that begins anywhere in block `id`. With null, the view ends at the end of the
   * log.
   */
  around(id: number | null, viewHeight: number): Stretch {
    const index = id === null ? this.blocks.length : this.search((at) => (this.blocks[at]?.id ?? 0) <= id);
    const first = this.indexAt(this.topOf(index) - viewHeight - MARGIN);
    const end = this.indexAt(this.topOf(index + 1) + viewHeight + MARGIN) + 1;
    const space = (height: number) => Math.ceil(height * this.scale);
    return { first, end, above: space(this.topOf(first)), below: space(this.height - this.topOf(end)) };
  }

  /** The block for a position of the scroll bar, from 0 to 1. */
  blockAt(fraction: number): Block | undefined {
    return this.blocks[this.indexAt(fraction * this.height)];
  }

  private topOf(index: number): number {
    return this.tops[index] ?? this.height;
  }

  private indexAt(top: number): number {
    return this.search((at) => this.topOf(at) <= top);
  }

  /** The last index that passes, or else 0. */
  private search(passes: (index: number) => boolean): number {
    let low = 0;
    for (let high = this.blocks.length - 1; low < high;) {
      const middle = Math.ceil((low + high) / 2);
      if (passes(middle)) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
