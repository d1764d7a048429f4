import type { Sql } from "@kiln/db";
import { findLastCollected } from "@kiln/db/garbage";
import { Bus } from "@kiln/queue";
import { ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { EvaluatorService } from "../../platform";

/**
 * Collects the garbage in this API's own data folder, which is git mirrors and the evaluator's store. Every API process
 * does so after each collection.
 */
@Injectable()
export class HostGarbageService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("garbage", () => this.reconcile());
  private readonly stopping = new AbortController();
  /** The last collection that this process knows of. */
  private seen: number | null = null;
  private storeDue = false;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly evaluator: EvaluatorService,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    this.seen = await findLastCollected(this.sql);
    this.bus.listen(["garbage"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    this.stopping.abort();
    return this.loop.stop();
  }

  private async reconcile(): Promise<void> {
    const { signal } = this.stopping;
    const last = await findLastCollected(this.sql);
    if (last !== this.seen) {
      this.seen = last;
      this.storeDue = true;
      await this.evaluator.call("collectMirrors", { dryRun: false }, signal);
    }
    if (!this.storeDue) return;
    // After an error, the store is left alone until the next collection.
    this.storeDue = false;
    this.storeDue = !(await this.evaluator.call("collectStore", null, signal));
  }
}
