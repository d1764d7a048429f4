import type { OutgoingMessage, Page, PageQuery } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import {
  listMessages,
  msUntilNextMessage,
  recordSendResult,
  takeMessage,
  type SendResult,
  type Message,
} from "@kiln/db/outbox";
import { Bus } from "@kiln/queue";
import { backoffMs } from "@kiln/scheduler";
import { faultLog, Lease, messageOf, ReconcileLoop, SQL, Tasks } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { numericCursor, toPage } from "../../platform";
import { TryLater, Undeliverable, type Courier } from "./sender";

const LINES_AT_ONCE = 32;
const DELIVERY_MS = 60_000;
const GIVE_UP_DAYS = 7;
const LONGEST_PAUSE_SECONDS = 3600;

/** Delivers each message at least once, across restarts. A receiver that is down holds up only its own line. */
@Injectable()
export class OutboxService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("outbox", () => this.round());
  private readonly tasks = new Tasks(faultLog("outbox"));
  private readonly couriers = new Map<string, Courier>();
  /** Tries that have ended. They wait here while the database is away, so that they are not repeated. */
  private readonly unrecorded = new Map<number, { holder: string; delivery: SendResult }>();

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly lease: Lease,
  ) {}

  /** To be called from a constructor or `onModuleInit`. */
  register(kind: string, courier: Courier): void {
    this.couriers.set(kind, courier);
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

  private async round(): Promise<void> {
    await this.record();
    while (this.tasks.ids.length < LINES_AT_ONCE) {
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
      await recordSendResult(this.sql, id, holder, delivery);
      this.unrecorded.delete(id);
    }
  }

  private async deliver(message: Message, stop: AbortController): Promise<SendResult> {
    const deadline = setTimeout(() => stop.abort(new Error(`No answer within ${DELIVERY_MS / 1000} s`)), DELIVERY_MS);
    try {
      const courier = this.couriers.get(message.kind);
      if (!courier) throw new Error(`This release of Kiln cannot deliver messages of the kind "${message.kind}"`);
      await courier(message, stop.signal);
      return { status: "sent" };
    } catch (cause) {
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
