import { setTimeout as sleep } from "node:timers/promises";
import { countQueuedBytes, LogStore } from "@kiln/cache";
import { Bus, LogTails } from "@kiln/queue";
import { faultLog } from "@kiln/server";
import { Injectable } from "@nestjs/common";

const CHUNK_BYTES = 256 * 1024;
const CHUNK_AGE_MS = 5000;
const LIVE_EVERY_MS = 40;
/** Each write to Redis repeats all that is unstored, so a long tail is sent less often. */
const LIVE_BYTES_PER_MS = 2048;
/** Past this many unstored bytes, the build is made to wait. */
const BACKLOG_BYTES = 4 * CHUNK_BYTES;
const RETRY_MS = 1000;
const CLOSE_MS = 3000;
const LINGER_MS = 3_600_000;

@Injectable()
export class LogWriters {
  readonly report = faultLog("logs");

  constructor(
    readonly store: LogStore,
    readonly tails: LogTails,
    readonly bus: Bus,
  ) {}

  open(log: string): LogWriter {
    return new LogWriter(log, this);
  }
}

/** Writes an attempt's log to storage in chunks. The part that is not yet stored goes to Redis, for live readers. */
export class LogWriter {
  size = 0;
  private stored = 0;
  private unstored: Buffer[] = [];
  private storing: Promise<void> | null = null;
  /** The length of a chunk whose write failed. It may have been stored anyway, so the retry writes the same bytes. */
  private failedLength: number | null = null;
  private chunkTimer: NodeJS.Timeout | undefined;
  private liveTimer: NodeJS.Timeout | undefined;
  private wentLive = false;
  /** Only one write to Redis is under way at a time, so a slow Redis costs readers a delay and the worker no memory. */
  private showing: Promise<void> | null = null;
  private showAgain = false;
  private catchingUp: Promise<void> | null = null;
  private closed = false;

  constructor(
    private readonly log: string,
    private readonly writers: LogWriters,
  ) {}

  /** Returns a promise when the caller should hold back until it resolves. */
  write(bytes: Buffer): Promise<void> | null {
    if (bytes.length === 0) return null;
    this.unstored.push(bytes);
    this.size += bytes.length;
    countQueuedBytes(bytes.length);
    this.showSoon();
    this.chunkTimer ??= setTimeout(() => void this.store(), CHUNK_AGE_MS);
    if (this.backlog >= CHUNK_BYTES) void this.store();
    if (this.backlog <= BACKLOG_BYTES) return null;
    return (this.catchingUp ??= this.catchUp().finally(() => (this.catchingUp = null)));
  }

  /** Starts storing what is left. */
  flush(): void {
    void this.store();
  }

  /** While the storage is unavailable, the rest of the log is retried in the background, and the slot is freed. */
  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.liveTimer);
    await this.storeAll(Date.now() + CLOSE_MS);
    if (this.backlog > 0) void this.storeAll(Date.now() + LINGER_MS);
  }

  private get backlog(): number {
    return this.size - this.stored;
  }

  private async catchUp(): Promise<void> {
    while (this.backlog > BACKLOG_BYTES && !this.closed) await this.store();
  }

  /** The deadline holds only for a storage that fails. One that is merely slow is waited for. */
  private async storeAll(deadline: number): Promise<void> {
    while (this.backlog > 0) {
      await this.store();
      if (this.failedLength === null) continue;
      await this.showing;
      await this.showLive();
      if (Date.now() >= deadline) break;
    }
    clearTimeout(this.chunkTimer);
    if (this.backlog === 0 && this.wentLive) this.writers.tails.delete(this.log).catch(this.writers.report);
  }

  private store(): Promise<void> {
    return (this.storing ??= this.storeChunk().finally(() => (this.storing = null)));
  }

  private async storeChunk(): Promise<void> {
    clearTimeout(this.chunkTimer);
    this.chunkTimer = undefined;
    const chunk = this.joined().subarray(0, this.failedLength ?? undefined);
    if (chunk.length === 0) return;
    try {
      await this.writers.store.append(this.log, this.stored, chunk);
      this.unstored = [this.joined().subarray(chunk.length)];
      this.stored += chunk.length;
      this.failedLength = null;
      this.writers.bus.send(`log:${this.log}`);
    } catch (error) {
      this.writers.report(error);
      this.failedLength = chunk.length;
      await sleep(RETRY_MS);
    }
    if (this.backlog > 0) this.chunkTimer ??= setTimeout(() => void this.store(), CHUNK_AGE_MS);
  }

  private showSoon(): void {
    if (this.showing) this.showAgain = true;
    else if (!this.closed) {
      const pauseMs = Math.max(LIVE_EVERY_MS, this.backlog / LIVE_BYTES_PER_MS);
      this.liveTimer ??= setTimeout(() => void this.showLive(), pauseMs);
    }
  }

  private async showLive(): Promise<void> {
    this.liveTimer = undefined;
    if (this.backlog === 0) return;
    this.wentLive = true;
    this.showAgain = false;
    const { tails, bus, report } = this.writers;
    this.showing = tails
      .write(this.log, { offset: this.stored, bytes: this.joined() })
      .catch(report)
      .finally(() => {
        this.showing = null;
        if (this.showAgain) this.showSoon();
      });
    bus.send(`log:${this.log}`);
    await this.showing;
  }

  private joined(): Buffer {
    const bytes = (this.unstored.length === 1 ? this.unstored[0] : undefined) ?? Buffer.concat(this.unstored);
    this.unstored = [bytes];
    return bytes;
  }
}
