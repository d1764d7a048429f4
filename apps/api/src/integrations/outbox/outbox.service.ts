import type { OutgoingMessage, Page, PageQuery } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import {
  listMessages,
  msUntilNextMessage,
  recordSendResult,
  takeMessage,
  type Message,
  type SendResult,
} from "@kiln/db/outbox";
import { Bus } from "@kiln/queue";
import { backoffMs } from "@kiln/scheduler";
import { faultLog, Lease, messageOf, orGiveUp, ReconcileLoop, SQL, Tasks } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { numericCursor, toPage } from "../../platform";
import { reportUnexpected, TryLater, Undeliverable, type Sender } from "./sender";

const MESSAGES_AT_ONCE = 32;
const DELIVERY_MS = 60_000;
const GIVE_UP_DAYS = 7;
const LONGEST_PAUSE_SECONDS = 3600;

/**
 * Delivers each message at least once, across restarts. Messages with the same ordering key are sent in order, so a
 * receiver that is down delays only the messages with its key.
 */
@Injectable()
export class OutboxService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("outbox", () => this.reconcile());
  private readonly tasks = new Tasks(faultLog("outbox"));
  private readonly senders = new Map<string, Sender>();
  /**
   * The results of finished tries. They wait here while the database is unavailable, so that no message is sent again.
   */
  private readonly unrecorded = new Map<number, { holder: string; delivery: SendResult }>();

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly lease: Lease,
  ) {}

  /** Call this from a constructor or `onModuleInit`, before the first message is taken. */
  register(kind: string, sender: Sender): void {
    this.senders.set(kind, sender);
  }

  onApplicationBootstrap(): void {
    this.bus.listen(["outbox"], this.loop.wake);
  }

  async onModuleDestroy(): Promise<void> {
    await this.loop.stop();
    await this.tasks.abortAll();
    await this.record().catch(faultLog("outbox"));
  }

  async list(project: string, { cursor, limit }: PageQuery): Promise<Page<OutgoingMessage>> {
    const before = numericCursor(cursor, Number.MAX_SAFE_INTEGER);
    return toPage(await listMessages(this.sql, project, before, limit + 1), limit, ({ id }) => id);
  }

  private async reconcile(): Promise<void> {
    await this.record();
    while (this.tasks.ids.length < MESSAGES_AT_ONCE) {
      const holder = this.lease.id;
      const message = await takeMessage(this.sql, holder, [...this.tasks.ids, ...this.unrecorded.keys()]);
      if (!message) {
        this.loop.wakeIn(Math.max(10, (await msUntilNextMessage(this.sql)) ?? Infinity));
        return;
      }
      void this.tasks
        .start(message.id, async (stop) => {
          this.unrecorded.set(message.id, { holder, delivery: await this.deliver(message, stop) });
        })
        .then(this.loop.wake);
    }
  }

  private async record(): Promise<void> {
    for (const [id, { holder, delivery }] of this.unrecorded) {
      await orGiveUp(
        () => recordSendResult(this.sql, id, holder, delivery),
        (cause) => {
          const error = `The result of sending it cannot be recorded: ${messageOf(cause)}`;
          return recordSendResult(this.sql, id, holder, { status: "dropped", error });
        },
      );
      this.unrecorded.delete(id);
    }
  }

  private async deliver(message: Message, stop: AbortController): Promise<SendResult> {
    const deadline = setTimeout(() => stop.abort(new Error(`No answer within ${DELIVERY_MS / 1000} s`)), DELIVERY_MS);
    try {
      const sender = this.senders.get(message.kind);
      if (!sender) throw new Error(`This release of Kiln cannot deliver messages of the kind "${message.kind}"`);
      await sender(message, stop.signal);
      return { status: "sent" };
    } catch (cause) {
      reportUnexpected(cause, stop.signal);
      const error = messageOf(stop.signal.aborted ? stop.signal.reason : cause);
      if (cause instanceof Undeliverable) return { status: "dropped", error };
      if (message.ageSeconds > GIVE_UP_DAYS * 86_400) {
        return { status: "dropped", error: `Given up after ${GIVE_UP_DAYS} days: ${error}` };
      }
      const seconds = cause instanceof TryLater ? Math.max(1, cause.seconds) : backoffMs(message.tries) / 1000;
      return { status: "waiting", error, seconds: Math.min(seconds, LONGEST_PAUSE_SECONDS) };
    } finally {
      clearTimeout(deadline);
    }
  }
}
