import type { MachineLink, Session } from "@kiln/machines";
import type { ServeClient, StorePath } from "@kiln/nix-core";
import { Verdict } from "./verdict";

/** A machine that fetches for itself reports no progress, so it gets this many stall timeouts. */
const SUBSTITUTION_STALLS = 12;
/** Anything slower is no progress, or a byte now and then would hold a slot for ever. */
const LEAST_BYTES_PER_SECOND = 1024;

/** An attempt's line to its machine: a session that is replaced when it breaks, and cut when the attempt is aborted. */
export class Line {
  private sessions = 0;
  private reusable = true;
  private current: Session | null = null;
  private bytesMoved = 0;
  private stall: NodeJS.Timeout | undefined;

  constructor(
    private readonly link: MachineLink,
    private readonly controller: AbortController,
    private readonly stallSeconds: number,
  ) {
    this.signal.addEventListener("abort", () => void this.current?.abort(), { once: true });
  }

  /** The attempt has got a session from the machine. */
  get answered(): boolean {
    return this.sessions > 0;
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  end(verdict: Verdict): void {
    this.controller.abort(verdict);
  }

  async session(): Promise<Session> {
    if (!this.current?.client.usable) {
      await this.current?.abort();
      this.signal.throwIfAborted();
      this.current = await this.link.acquire();
      this.sessions++;
    }
    this.signal.throwIfAborted();
    return this.current;
  }

  /** Runs requests that must keep moving: the attempt ends if neither an answer nor `counted` bytes come in time. */
  async transfer<T>(requests: (client: ServeClient) => Promise<T>): Promise<T> {
    const { client } = await this.session();
    this.stall = setTimeout(() => {
      const error = `A transfer made no progress for ${this.stallSeconds} s`;
      this.end(new Verdict({ status: "interrupted", error, costsTry: true }, "connection"));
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
    for await (const piece of source) {
      this.bytesMoved += piece.length;
      sinceProgress += piece.length;
      if (sinceProgress >= this.stallSeconds * LEAST_BYTES_PER_SECOND) {
        sinceProgress = 0;
        this.stall?.refresh();
      }
      yield piece;
    }
  }

  /** Lets the machine fetch paths from its own substituters. Whatever goes wrong, the worker can still relay them. */
  async substitute(paths: readonly StorePath[]): Promise<void> {
    const deadline = AbortSignal.timeout(this.stallSeconds * 1000 * SUBSTITUTION_STALLS);
    await Promise.allSettled([this.link.substitute(paths, AbortSignal.any([this.signal, deadline]))]);
  }

  /** After an interruption, the machine may yet send what was not asked for, which must not reach another attempt. */
  distrust(): void {
    this.reusable = false;
  }

  /** The last words of a session that broke. */
  async whyLost(): Promise<string | null> {
    if (!this.current || this.current.client.usable) return null;
    await this.current.abort();
    return this.current.closed;
  }

  /**
   * Returns the token of a session whose process may still be running, if there is one. `held` is what a successful
   * attempt has shown the machine to have. After any other, nothing is taken for granted.
   */
  async close(held: readonly StorePath[] | null): Promise<string | null> {
    const session = this.current;
    this.current = null;
    if (!session) return null;
    if (this.reusable && session.client.usable && !this.signal.aborted) {
      if (held === null) session.held.clear();
      else if (this.sessions === 1) for (const path of held) session.held.add(path);
      session.release(this.bytesMoved);
      return null;
    }
    return (await session.abort()) ? null : session.process.token;
  }
}
