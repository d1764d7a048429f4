import type { MachineLink, Session } from "@kiln/machines";
import type { ServeClient, StorePath } from "@kiln/nix-core";
import { AttemptFailure } from "./failure";

/** A machine reports no progress while it substitutes, so it gets this many stall timeouts. */
const SUBSTITUTION_STALLS = 12;
/** A slower transfer counts as stalled. Otherwise a byte now and then would hold a slot for ever. */
const LEAST_BYTES_PER_SECOND = 1024;

/** An attempt's serve session on its machine. It is reopened when it breaks, and closed when the attempt is aborted. */
export class AttemptSession {
  private opened = 0;
  private reusable = true;
  private current: Session | null = null;
  private bytesMoved = 0;
  private awaitsMachine = false;
  private stall: NodeJS.Timeout | undefined;

  constructor(
    private readonly link: MachineLink,
    private readonly controller: AbortController,
    private readonly stallSeconds: number,
  ) {
    this.signal.addEventListener("abort", () => void this.current?.abort(), { once: true });
  }

  /** Whether the machine has given this attempt a session. */
  get answered(): boolean {
    return this.opened > 0;
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  end(failure: AttemptFailure): void {
    this.controller.abort(failure);
  }

  async open(): Promise<Session> {
    if (!this.current?.client.usable) {
      await this.current?.abort();
      this.signal.throwIfAborted();
      this.current = await this.link.acquire();
      this.opened++;
    }
    this.signal.throwIfAborted();
    return this.current;
  }

  /** Runs requests under the stall timeout. The attempt ends unless they finish, or bytes pass through `counted`. */
  transfer<T>(requests: (client: ServeClient) => Promise<T>): Promise<T> {
    return this.underStallTimeout(requests, () => true);
  }

  /** Like `transfer`, but a wait for the cache, which has deadlines of its own, is not held against the machine. */
  transferToCache<T>(requests: (client: ServeClient) => Promise<T>): Promise<T> {
    return this.underStallTimeout(requests, () => this.awaitsMachine);
  }

  private async underStallTimeout<T>(requests: (client: ServeClient) => Promise<T>, isMachineLate: () => boolean) {
    const { client } = await this.open();
    this.stall = setTimeout(() => {
      if (!isMachineLate()) return void this.stall?.refresh();
      const error = `A transfer made no progress for ${this.stallSeconds} s`;
      this.end(new AttemptFailure({ status: "interrupted", error, countsTowardsMaxTries: true }, "connection"));
    }, this.stallSeconds * 1000);
    try {
      return await requests(client);
    } finally {
      clearTimeout(this.stall);
    }
  }

  async *counted(source: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    let sinceProgress = 0;
    this.stall?.refresh();
    try {
      this.awaitsMachine = true;
      for await (const piece of source) {
        this.bytesMoved += piece.length;
        sinceProgress += piece.length;
        if (sinceProgress >= this.stallSeconds * LEAST_BYTES_PER_SECOND) {
          sinceProgress = 0;
          this.stall?.refresh();
        }
        this.awaitsMachine = false;
        yield piece;
        this.awaitsMachine = true;
      }
    } finally {
      this.awaitsMachine = false;
    }
  }

  /** Lets the machine fetch paths from its own substituters. Whatever goes wrong, the worker can still relay them. */
  async substitute(paths: readonly StorePath[]): Promise<void> {
    const deadline = AbortSignal.timeout(this.stallSeconds * 1000 * SUBSTITUTION_STALLS);
    await Promise.allSettled([this.link.substitute(paths, AbortSignal.any([this.signal, deadline]))]);
  }

  /** After an interruption the machine may still send stale data, which must not reach another attempt. */
  preventReuse(): void {
    this.reusable = false;
  }

  /** If the session broke, says why, with the end of its standard error. */
  async whyBroken(): Promise<string | null> {
    if (!this.current || this.current.client.usable) return null;
    await this.current.abort();
    return this.current.closed;
  }

  /**
   * Returns the session to the pool, or ends it. If its process may still be running, returns its token. `present`
   * lists the paths that a successful attempt has shown to be on the machine. It is null after a failure, and all are
   * checked again.
   */
  async close(present: readonly StorePath[] | null): Promise<string | null> {
    const session = this.current;
    this.current = null;
    if (!session) return null;
    if (this.reusable && session.client.usable && !this.signal.aborted) {
      if (present === null) session.tempRoots.clear();
      else if (this.opened === 1) for (const path of present) session.tempRoots.add(path);
      session.release(this.bytesMoved);
      return null;
    }
    return (await session.abort()) ? null : session.process.token;
  }
}
