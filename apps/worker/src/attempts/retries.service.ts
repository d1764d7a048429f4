import type { Sql } from "@kiln/db";
import { nextRetryIn, retryDueSteps } from "@kiln/db/steps";
import { Bus } from "@kiln/queue";
import { ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";

/** Ends the pauses of steps, and clears the failures that have expired, whichever worker recorded them. */
@Injectable()
export class RetriesService implements OnModuleInit, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("retries", () => this.retryWhatIsDue());
  readonly wake = this.loop.wake;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
  ) {}

  onModuleInit(): void {
    this.wake();
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  private async retryWhatIsDue(): Promise<void> {
    const ms = await nextRetryIn(this.sql);
    if (ms === null) return;
    if (ms > 0) {
      this.loop.wakeIn(ms);
      return;
    }
    await retryDueSteps(this.sql);
    this.bus.send("steps");
    this.wake();
  }
}
