import type { Readable, Writable } from "node:stream";
import { ProtocolError } from "./protocol-error";

const READ_AHEAD = 256 * 1024;

/**
 * The two streams to a server, for one task at a time. When either stream is lost, whatever that task waits for
 * fails: an answer, room to write, or its own data.
 */
export class Link {
  // `Readable.read` would join chunks into a copy, so they are queued here as they came.
  private readonly chunks: Buffer[] = [];
  private queued = 0;
  private drained = true;
  private failure: ProtocolError | null = null;
  private wake: (() => void) | null = null;

  constructor(
    private readonly fromServer: Readable,
    private readonly toServer: Writable,
  ) {
    const closed = () => this.fail(new ProtocolError("the connection to nix-store has closed"));
    const failed = (cause: Error) =>
      this.fail(new ProtocolError(`the connection to nix-store has failed: ${cause.message}`, { cause }));

    // The listeners stay for good: an error that comes after the last call must not end the process.
    fromServer.on("error", failed).on("end", closed).on("close", closed);
    toServer.on("error", failed).on("close", closed);
    toServer.on("drain", () => {
      this.drained = true;
      this.wake?.();
    });
    fromServer.on("data", (chunk: Buffer) => {
      this.chunks.push(chunk);
      this.queued += chunk.length;
      if (this.queued >= READ_AHEAD) fromServer.pause();
      this.wake?.();
    });
    if (fromServer.destroyed || fromServer.readableEnded || toServer.destroyed || toServer.writableEnded) closed();
  }

  get broken(): boolean {
    return this.failure !== null;
  }

  get unread(): number {
    return this.queued;
  }

  /** The first failure is the one that every later use reports. */
  fail(failure: ProtocolError): void {
    this.failure ??= failure;
    this.wake?.();
  }

  /** The next bytes, at most `limit` of them, without a copy. */
  async readSome(limit: number): Promise<Buffer> {
    let chunk: Buffer | undefined;
    while (!(chunk = this.chunks.shift())) {
      this.fromServer.resume();
      await this.change();
    }
    if (chunk.length > limit) {
      this.chunks.unshift(chunk.subarray(limit));
      chunk = chunk.subarray(0, limit);
    }
    this.queued -= chunk.length;
    return chunk;
  }

  async read(length: number): Promise<Buffer> {
    const first = length > 0 ? await this.readSome(length) : Buffer.alloc(0);
    if (first.length === length) return first;
    // Copied as they come, since a list of tiny pieces would take hundreds of times their bytes.
    const whole = Buffer.alloc(length);
    for (let at = first.copy(whole); at < length;) at += (await this.readSome(length - at)).copy(whole, at);
    return whole;
  }

  async write(bytes: Uint8Array): Promise<void> {
    if (this.failure) throw this.failure;
    this.drained = this.toServer.write(bytes);
    while (!this.drained) await this.change();
  }

  /** Waits for `work`, but no longer than the link lasts. */
  async during<T>(work: Promise<T>): Promise<T> {
    const progress = { settled: false };
    const settle = () => {
      progress.settled = true;
      this.wake?.();
    };
    work.then(settle, settle);
    while (!progress.settled) await this.change();
    return work;
  }

  private change(): Promise<void> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise((resolve) => (this.wake = resolve));
  }
}
