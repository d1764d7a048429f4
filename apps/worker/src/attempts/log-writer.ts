import { setTimeout as sleep } from "node:timers/promises";
import { LogStore } from "@kiln/cache";
import { Bus, LogTails } from "@kiln/queue";
import { faultLog } from "@kiln/server";
import { Injectable } from "@nestjs/common";

const CHUNK_BYTES = 256 * 1024;
const CHUNK_AGE_MS = 5000;
const LIVE_EVERY_MS = 40;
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

  constructor(
    private readonly log: string,
    private readonly writers: LogWriters,
  ) {}

  /** Returns a promise when the caller should hold back until it resolves. */
  write(bytes: Buffer): Promise<void> | null {
    if (bytes.length === 0) return null;
    this.unstored.push(bytes);
    this.size += bytes.length;
    this.liveTimer ??= setTimeout(() => this.showLive(), LIVE_EVERY_MS);
    this.chunkTimer ??= setTimeout(() => void this.store(), CHUNK_AGE_MS);
    const backlog = this.size - this.stored;
    if (backlog < CHUNK_BYTES) return null;
    const storing = this.store();
    return backlog > BACKLOG_BYTES ? storing : null;
  }

  /** Starts storing what is left. */
  flush(): void {
    void this.store();
  }

  /** While the storage is unavailable, the rest of the log is retried in the background, and the slot is freed. */
  async close(): Promise<void> {
    clearTimeout(this.liveTimer);
    await this.storeAll(Date.now() + CLOSE_MS);
    if (this.stored < this.size) void this.storeAll(Date.now() + LINGER_MS);
  }

  private async storeAll(deadline: number): Promise<void> {
    while (this.stored < this.size && Date.now() < deadline) {
      await this.store();
      this.showLive();
    }
    clearTimeout(this.chunkTimer);
    if (this.stored === this.size && this.wentLive) this.writers.tails.delete(this.log).catch(this.writers.report);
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
    if (this.stored < this.size) this.chunkTimer ??= setTimeout(() => void this.store(), CHUNK_AGE_MS);
  }

  private showLive(): void {
    this.liveTimer = undefined;
    if (this.stored === this.size) return;
    this.wentLive = true;
    this.writers.tails.write(this.log, { offset: this.stored, bytes: this.joined() }).catch(this.writers.report);
    this.writers.bus.send(`log:${this.log}`);
  }

  private joined(): Buffer {
    const bytes = Buffer.concat(this.unstored);
    this.unstored = [bytes];
    return bytes;
  }
}
