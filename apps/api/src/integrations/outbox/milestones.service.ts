import type { Sql, Transaction } from "@kiln/db";
import { recordMilestones, type Milestone } from "@kiln/db/evaluations";
import { enqueueMessages, type NewMessage } from "@kiln/db/outbox";
import { Bus } from "@kiln/queue";
import { faultLog, orGiveUp, ReconcileLoop, SQL, willRecur } from "@kiln/server";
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
  private readonly report = faultLog("milestones");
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
    const recorded = await orGiveUp(
      () => recordMilestones(this.sql, (tx, milestone) => this.announce(tx, milestone)),
      () => recordMilestones(this.sql, (tx, milestone) => this.announceWhatWorks(tx, milestone)),
    );
    if (recorded > 0) this.bus.send("outbox", "evaluations");
    else this.pauseMs = Math.max(SHORTEST_PAUSE_MS, PAUSE_FACTOR * (performance.now() - start));
  }

  private async announce(tx: Transaction, milestone: Milestone, handlers = this.handlers): Promise<void> {
    for (const handler of handlers) await enqueueMessages(tx, await handler(tx, milestone));
  }

  /** Leaves out the messages of a handler that fails, so that its evaluation still ends, and those behind it too. */
  private async announceWhatWorks(tx: Transaction, milestone: Milestone): Promise<void> {
    for (const handler of this.handlers) {
      try {
        await tx.savepoint((part) => this.announce(part, milestone, [handler]));
      } catch (error) {
        if (!willRecur(error)) throw error;
        this.report(error, { evaluation: milestone.evaluationId });
      }
    }
  }
}
