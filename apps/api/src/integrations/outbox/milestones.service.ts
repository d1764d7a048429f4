import type { Sql, Transaction } from "@kiln/db";
import { recordMilestones, type Milestone } from "@kiln/db/evaluations";
import { enqueueMessages, type NewMessage } from "@kiln/db/outbox";
import { Bus } from "@kiln/queue";
import { ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";

/** Returns the messages to send for a milestone. It may read the database through `tx`, and must do no other I/O. */
export type MilestoneHandler = (tx: Transaction, milestone: Milestone) => Promise<NewMessage[]>;

const SHORTEST_PAUSE_MS = 250;
/** While steps keep finishing, the pause between checks is this many times as long as the last check took. */
const PAUSE_FACTOR = 20;

/** Notices that evaluations have started or finished, and puts the handlers' messages about that into the outbox. */
@Injectable()
export class MilestonesService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("milestones", () => this.reconcile());
  private readonly handlers: MilestoneHandler[] = [];
  private pauseMs = SHORTEST_PAUSE_MS;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
  ) {}

  /** Call this from a constructor or `onModuleInit`, so that no milestone is missed. */
  register(handler: MilestoneHandler): void {
    this.handlers.push(handler);
  }

  onApplicationBootstrap(): void {
    this.bus.listen(["evaluations"], this.loop.wake);
    this.bus.listen(["steps"], () => this.loop.wakeIn(this.pauseMs));
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  private async reconcile(): Promise<void> {
    const start = performance.now();
    const recorded = await recordMilestones(this.sql, async (tx, milestone) => {
      for (const handler of this.handlers) await enqueueMessages(tx, await handler(tx, milestone));
    });
    if (recorded > 0) this.bus.send("outbox", "evaluations");
    else this.pauseMs = Math.max(SHORTEST_PAUSE_MS, PAUSE_FACTOR * (performance.now() - start));
  }
}
