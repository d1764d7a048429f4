import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { LogStore } from "@kiln/cache";
import type { LogQuery } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findAttemptLog, findLatestLog } from "@kiln/db/steps";
import { isStorePath, STORE_DIR } from "@kiln/nix-core";
import { Bus, LogTails } from "@kiln/queue";
import { faultLog, SignalSubscription, SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { found, HealthService, sendEvents, sendStream, type ServerEvent } from "../../platform";

const TEXT = "text/plain; charset=utf-8";
/** A client that follows a log notices its end within this time, even if the signal was lost. */
const RECHECK_MS = 5000;
/** Events are small, because a stalled client makes the server hold several copies of its last one. */
const EVENT_BYTES = 64 * 1024;
/** A stream pauses this many times as long as its query took, so that many streams do not slow builds down. */
const PAUSE_FACTOR = 8;
const LONGEST_PAUSE_MS = 2000;

@Injectable()
export class LogsService {
  private readonly report = faultLog("logs");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly store: LogStore,
    private readonly tails: LogTails,
    private readonly bus: Bus,
    private readonly health: HealthService,
  ) {}

  async sendText(reply: FastifyReply, attemptId: number, query: LogQuery): Promise<void> {
    const { log } = found(await findAttemptLog(this.sql, attemptId), `attempt ${attemptId}`);
    const start = await this.startOf(log, query);
    await sendStream(reply, TEXT, () => this.readFrom(log, start));
  }

  async sendLatest(reply: FastifyReply, drvName: string): Promise<void> {
    const drvPath = `${STORE_DIR}/${drvName}`;
    const { log } = found(
      isStorePath(drvPath) ? await findLatestLog(this.sql, drvPath) : null,
      "log of that derivation",
    );
    await sendStream(reply, TEXT, () => this.readFrom(log, 0));
  }

  async sendLive(reply: FastifyReply, attemptId: number, query: LogQuery, lastEventId = ""): Promise<void> {
    const { log, open } = found(await findAttemptLog(this.sql, attemptId), `attempt ${attemptId}`);
    if (!open) await this.health.requireCache();
    const start = /^\d{1,15}$/.test(lastEventId) ? Number(lastEventId) : await this.startOf(log, query);
    await sendEvents(reply, (disconnected) => this.follow(attemptId, log, start, disconnected));
  }

  /** Returns the last whole lines that fit into `bytes`, or the end of the last line if none fits. */
  async readEnd(attemptId: number, bytes: number): Promise<string> {
    const { log } = found(await findAttemptLog(this.sql, attemptId), `attempt ${attemptId}`);
    const start = await this.startOf(log, { offset: 0, tail: bytes });
    const end = await text(this.readFrom(log, start));
    return start === 0 ? end : end.replace(/^[^\n]*\n(?=.)/s, "");
  }

  private async *follow(
    attemptId: number,
    log: string,
    start: number,
    disconnected: AbortSignal,
  ): AsyncGenerator<ServerEvent> {
    const subscription = new SignalSubscription(this.bus, [`log:${log}`]);
    try {
      for (let position = start; !disconnected.aborted; await subscription.wait(RECHECK_MS, disconnected)) {
        const askedAt = performance.now();
        // This is checked before reading, so that the read below sees the whole of a log that is closed.
        const open = (await findAttemptLog(this.sql, attemptId))?.open;
        const pauseMs = Math.min(LONGEST_PAUSE_MS, PAUSE_FACTOR * (performance.now() - askedAt));
        for await (const bytes of this.readFrom(log, position, open)) {
          for (let at = 0; at < bytes.length; at += EVENT_BYTES) {
            const piece = bytes.subarray(at, at + EVENT_BYTES);
            position += piece.length;
            yield { id: position, data: piece.toString("base64") };
          }
        }
        if (!open) {
          yield { event: "end", data: "end" };
          return;
        }
        await sleep(pauseMs);
      }
    } finally {
      subscription.stop();
    }
  }

  /**
   * Reads a log from an offset to its current end. With `willReadAgain`, it may return only the tail from Redis and
   * skip storage.
   */
  private async *readFrom(log: string, start: number, willReadAgain = false): AsyncGenerator<Buffer> {
    // The tail is read before the chunks, because bytes move from the tail into chunks and could otherwise be missed.
    const tail = await this.readTail(log);
    if (willReadAgain && tail && tail.offset <= start && start < tail.offset + tail.bytes.length) {
      yield tail.bytes.subarray(start - tail.offset);
    } else {
      yield* this.store.readFrom(log, start, tail);
      if (!willReadAgain) await this.health.requireCache();
    }
  }

  private async startOf(log: string, query: LogQuery): Promise<number> {
    if (query.tail === undefined) return query.offset;
    const tail = await this.readTail(log);
    const last = (await this.store.chunks(log)).at(-1);
    const size = Math.max(tail ? tail.offset + tail.bytes.length : 0, last ? last.offset + last.length : 0);
    return Math.max(0, size - query.tail);
  }

  /** Without Redis, the stored chunks are still served. */
  private readTail(log: string) {
    return this.tails.read(log).catch((error: unknown) => {
      this.report(error);
      return null;
    });
  }
}
