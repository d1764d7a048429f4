import { EventEmitter } from "node:events";
import type { Redis } from "ioredis";

/** A signal carries no data: it tells other processes what to read again from PostgreSQL or Redis. */
export type Signal =
  /** Steps changed status or rank, and their builds with them. */
  | "steps"
  /** An attempt entered another phase. */
  | "attempts"
  /** The dispatcher has finished a round, and some step is ready. */
  | "offered"
  /** Running attempts or evaluations were cancelled, or sessions abandoned. */
  | "revoked"
  | "machines"
  | "evaluations"
  | "jobsets"
  | "signing-key"
  | "ssh-key"
  /** Narinfos were deleted or replaced. */
  | "narinfos"
  /** Messages were added to the outbox. */
  | "outbox"
  /** A garbage collection was requested, or has ended. */
  | "garbage"
  | `log:${string}`;

const PREFIX = "kiln:signal:";

/** Signals between processes. One may be lost with a connection, so after a reconnect every listener is called. */
export class Bus {
  private readonly listeners = new EventEmitter().setMaxListeners(0);

  constructor(
    private readonly publisher: Redis,
    private readonly subscriber: Redis,
    private readonly onError: (error: unknown) => void,
  ) {
    subscriber.on("message", (channel: string) => this.emit(channel));
    subscriber.on("ready", () => {
      for (const channel of this.listeners.eventNames()) void this.subscribe(String(channel));
    });
  }

  /** False from when the connection closes or an answer is overdue, until Redis answers on a new one. */
  get isConnected(): boolean {
    return this.publisher.status === "ready";
  }

  send(...signals: Signal[]): void {
    for (const signal of signals) this.publisher.publish(PREFIX + signal, "").catch(this.onError);
  }

  /**
   * Calls `listener` on each of these signals, and once when the subscription starts. Returns a function that stops it.
   */
  listen(signals: readonly Signal[], listener: (signal: Signal) => void): () => void {
    for (const signal of signals) {
      const channel = PREFIX + signal;
      this.listeners.on(channel, listener);
      if (this.listeners.listenerCount(channel) === 1) void this.subscribe(channel);
      else listener(signal);
    }
    return () => {
      for (const channel of signals.map((signal) => PREFIX + signal)) {
        this.listeners.off(channel, listener);
        if (this.listeners.listenerCount(channel) === 0) this.subscriber.unsubscribe(channel).catch(this.onError);
      }
    };
  }

  private async subscribe(channel: string): Promise<void> {
    await this.subscriber.subscribe(channel).catch(this.onError);
    this.emit(channel);
  }

  private emit(channel: string): void {
    this.listeners.emit(channel, channel.slice(PREFIX.length));
  }
}
