import { asBuffer } from "../bytes";
import { FormatError } from "../format-error";
import { type NarEntry, type Need, type Reading, readNar } from "./grammar";

const NOTHING: Buffer = Buffer.alloc(0);

/**
 * Checks a NAR as its bytes go by, and reports each entry before its contents. It neither copies nor keeps those,
 * so its memory is bounded by `NAR_LIMITS`, whatever the size of the NAR.
 */
export class NarScanner {
  private readonly grammar: Reading<void>;
  private need: IteratorResult<Need, void>;
  /** How many of the needed bytes have arrived, and those bytes unless they are to be skipped. */
  private met = 0;
  private partial = NOTHING;
  private offset = 0;
  private failure: { error: unknown } | null = null;

  constructor(onEntry: (entry: NarEntry) => void = () => undefined) {
    this.grammar = readNar({ offset: () => this.offset, entry: onEntry });
    this.need = this.grammar.next();
  }

  get done(): boolean {
    return this.need.done === true;
  }

  /** Returns how many bytes belong to the NAR: all of them, unless it ends inside this chunk. */
  write(chunk: Uint8Array): number {
    if (this.failure) throw this.failure.error;
    try {
      return this.scan(asBuffer(chunk));
    } catch (error) {
      // A generator that has thrown says that it is done, which would pass for a whole NAR.
      this.failure = { error };
      throw error;
    }
  }

  end(): void {
    if (this.failure) throw this.failure.error;
    if (!this.done) throw new FormatError(`the NAR is cut short after ${this.offset} bytes`);
  }

  private scan(chunk: Buffer): number {
    let at = 0;
    while (!this.need.done && at < chunk.length) {
      const { count, skip } = this.need.value;
      const piece = chunk.subarray(at, Math.min(chunk.length, at + count - this.met));
      if (!skip && piece.length < count) {
        if (this.met === 0) this.partial = Buffer.alloc(count);
        piece.copy(this.partial, this.met);
      }
      at += piece.length;
      this.offset += piece.length;
      this.met += piece.length;
      if (this.met === count) {
        this.met = 0;
        this.need = this.grammar.next(skip ? NOTHING : piece.length === count ? piece : this.partial);
      }
    }
    return at;
  }
}
