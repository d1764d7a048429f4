import { createHash } from "node:crypto";

/** The choices behind one input. They follow from the seed and the input's number alone. */
export class Random {
  private state: number;

  constructor(seed: number, index: number) {
    this.state = createHash("sha256").update(`${seed}:${index}`).digest().readInt32LE() || 1;
  }

  /** A whole number from zero up to, but not including, `limit`. */
  below(limit: number): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return Math.floor(((this.state >>> 0) / 2 ** 32) * limit);
  }

  pick<T>(items: readonly T[]): T {
    const item = items[this.below(items.length)];
    if (item === undefined) throw new Error("There is nothing to pick from");
    return item;
  }
}
