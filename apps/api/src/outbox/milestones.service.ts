import { passMilestones, post, type Milestone, type NewMessage, type Sql, type Transaction } from "@kiln/db";
import { Bus } from "@kiln/queue";
import { Pump, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";

/** Says what is to be sent about a milestone. It reads the database through `tx`, and reaches nothing else. */
export type Teller = (tx: Transaction, milestone: Milestone) => Promise<NewMessage[]>;

const SHORTEST_REST_MS = 250;
/** Between looks, a burst of steps gets this many times as long as the last look took. */
const REST_FACTOR = 20;

/** Notices that evaluations have begun or finished, and posts what others are to be told of that. */
@Injectable()
export class MilestonesService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly pump = new Pump("milestones", () => this.round());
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
    this.bus.listen(["evaluations"], this.pump.wake);
    this.bus.listen(["steps"], () => this.pump.wakeIn(this.restMs));
  }

  onModuleDestroy(): Promise<void> {
    return this.pump.stop();
  }

  private async round(): Promise<void> {
    const start = performance.now();
    const passed = await passMilestones(this.sql, async (tx, milestone) => {
      for (const teller of this.tellers) await post(tx, await teller(tx, milestone));
    });
    if (passed > 0) this.bus.send("outbox", "evaluations");
    else this.restMs = Math.max(SHORTEST_REST_MS, REST_FACTOR * (performance.now() - start));
  }
}
