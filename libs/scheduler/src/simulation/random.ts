/** The same seed always gives the same numbers. */
export class Random {
  constructor(private state: number) {}

  /** From 0 up to 1: a Weyl sequence through MurmurHash3's finaliser. */
  fraction(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  /** A whole number; both ends are included. */
  between(low: number, high: number): number {
    return low + Math.floor(this.fraction() * (high - low + 1));
  }

  /** As likely to halve as to double, up to `factor` either way. */
  around(value: number, factor: number): number {
    return value * factor ** (2 * this.fraction() - 1);
  }
}
