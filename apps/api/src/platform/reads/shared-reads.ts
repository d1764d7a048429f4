import { currentInterruption } from "@kiln/db";
import { readUntil } from "./interrupt-reads";

interface Run<T> {
  result: Promise<T>;
  waiters: number;
  unwanted: AbortController;
}

/**
 * Lets requests share a costly read. One read runs at a time for each key, and all who ask meanwhile share the next, so
 * nobody gets an answer that is older than their question. A read is stopped when its last client has left.
 */
export class SharedReads<T> {
  private readonly next = new Map<string | number, Run<T>>();
  private readonly last = new Map<string | number, Promise<unknown>>();

  async get(key: string | number, read: () => Promise<T>): Promise<T> {
    const signal = currentInterruption()?.signal;
    signal?.throwIfAborted();
    const run = this.next.get(key) ?? this.queue(key, read);
    run.waiters++;
    try {
      return await unlessAborted(run.result, signal);
    } finally {
      if (--run.waiters === 0 && signal?.aborted) {
        if (this.next.get(key) === run) this.next.delete(key);
        run.unwanted.abort(signal.reason);
      }
    }
  }

  private queue(key: string | number, read: () => Promise<T>): Run<T> {
    const unwanted = new AbortController();
    const result = Promise.resolve(this.last.get(key)).then(() => {
      unwanted.signal.throwIfAborted();
      this.next.delete(key);
      return readUntil(unwanted.signal, read);
    });
    const ended: Promise<unknown> = Promise.allSettled([result]).then(
      () => this.last.get(key) === ended && this.last.delete(key),
    );
    const run = { result, waiters: 0, unwanted };
    this.last.set(key, ended);
    this.next.set(key, run);
    return run;
  }
}

/** Stops waiting for a promise on `signal`, and rejects with its reason. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    // A signal's reason is an Error unless its owner has chosen something else.
    const abort = () => reject(signal?.reason as Error);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    void promise.then(resolve, reject).finally(() => signal?.removeEventListener("abort", abort));
  });
}
