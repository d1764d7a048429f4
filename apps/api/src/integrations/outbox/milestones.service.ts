import type { Sql, Transaction } from "@kiln/db";
import { recordMilestones, type Milestone } from "@kiln/db/evaluations";
import { enqueueMessages, type NewMessage } from "@kiln/db/outbox";
import { Bus } from "@kiln/queue";
import { ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";

/** Says what is to be sent about a milestone. It reads the database through `tx`, and reaches nothing else. */
export type Teller = (tx: Transaction, milestone: Milestone) => Promise<NewMessage[]>;

const SHORTEST_REST_MS = 250;
/** Between looks, a burst of steps gets this many times as long as the last look took. */
const REST_FACTOR = 20;

/** Notices that evaluations have begun or finished, and posts what others are to be told of that. */
@Injectable()
export class MilestonesService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("milestones", () => this.round());
  private readonly tellers: Teller[] = [];
  private restMs = SHORTEST_REST_MS;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
  ) {}

  /** To be called from a constructor or `onModuleInit`. */
  register(teller: Teller): void {
    this.tellers.push(teller);
  }

  onApplicationBootstrap(): void {
    this.bus.listen(["evaluations"], this.loop.wake);
    this.bus.listen(["steps"], () => this.loop.wakeIn(this.restMs));
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  private async round(): Promise<void> {
    const start = performance.now();
    const passed = await recordMilestones(this.sql, async (tx, milestone) => {
      for (const teller of this.tellers) await enqueueMessages(tx, await teller(tx, milestone));
    });
    if (passed > 0) this.bus.send("outbox", "evaluations");
    else this.restMs = Math.max(SHORTEST_REST_MS, REST_FACTOR * (performance.now() - start));
  }
}
