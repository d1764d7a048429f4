/*
 * The framing that NARs and the serve protocol share. A number is eight bytes, little-endian. A string is its
 * length, its bytes, and zeros up to the next multiple of eight.
 */

/** Pieces smaller than this are gathered before they are passed on, since each write may cost a packet. */
export const BATCH_SIZE = 64 * 1024;

export function paddingAfter(length: number): number {
  return (8 - (length % 8)) % 8;
}

export function isZeros(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === 0);
}

/** Inexact above `Number.MAX_SAFE_INTEGER`, so callers compare the result with a limit. */
export function decodeNumber(bytes: Buffer): number {
  return bytes.readUInt32LE(0) + bytes.readUInt32LE(4) * 2 ** 32;
}

export class WireWriter {
  // Always zero beyond `used`, so that padding is only a step forward.
  private buffer = Buffer.alloc(0);
  private used = 0;

  get length(): number {
    return this.used;
  }

  number(value: number): this {
    if (!Number.isSafeInteger(value) || value < 0) {
      throw new RangeError(`Nix takes only whole numbers from zero up, found ${value}`);
    }
    const at = this.advance(8);
    this.buffer.writeUInt32LE(value % 2 ** 32, at);
    this.buffer.writeUInt32LE(Math.floor(value / 2 ** 32), at + 4);
    return this;
  }

  string(value: string | Uint8Array, encoding: "utf8" | "latin1" = "utf8"): this {
    const bytes = typeof value === "string" ? Buffer.from(value, encoding) : value;
    return this.number(bytes.length).raw(bytes).padding(bytes.length);
  }

  strings(values: readonly string[], encoding: "utf8" | "latin1" = "utf8"): this {
    this.number(values.length);
    for (const value of values) this.string(value, encoding);
    return this;
  }

  raw(bytes: Uint8Array): this {
    const at = this.advance(bytes.length);
    this.buffer.set(bytes, at);
    return this;
  }

  padding(length: number): this {
    this.advance(paddingAfter(length));
    return this;
  }

  /** Hands over what has been written, and starts afresh. */
  take(): Buffer {
    const written = this.buffer.subarray(0, this.used);
    this.buffer = this.buffer.subarray(this.used);
    this.used = 0;
    return written;
  }

  private advance(count: number): number {
    const at = this.used;
    this.used += count;
    if (this.used > this.buffer.length) {
      const larger = Buffer.alloc(Math.max(1024, this.used * 2));
      this.buffer.copy(larger, 0, 0, at);
      this.buffer = larger;
    }
    return at;
  }
}
