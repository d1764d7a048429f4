import type { Sql } from "@kiln/db";
import { listCurrentRuns, takeEvaluation } from "@kiln/db/evaluations";
import { Bus } from "@kiln/queue";
import { faultLog, Lease, ReconcileLoop, SETTINGS, SQL, Tasks } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { RunService } from "./run.service";

/** Takes queued evaluations, a few at a time, and stops those that are cancelled under it. */
@Injectable()
export class RunnerService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("evaluations", () => this.round());
  private readonly report = faultLog("evaluations");
  private readonly tasks = new Tasks(this.report);

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly lease: Lease,
    private readonly runs: RunService,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["evaluations", "revoked"], this.loop.wake);
  }

  async onModuleDestroy(): Promise<void> {
    await this.loop.stop();
    await this.tasks.abortAll();
  }

  private async round(): Promise<void> {
    const current = await listCurrentRuns(this.sql, this.lease.id, this.tasks.ids);
    this.tasks.abort(this.tasks.ids.filter((id) => !current.includes(id)));

    while (this.tasks.ids.length < this.settings.KILN_EVALUATIONS) {
      const run = await takeEvaluation(this.sql, this.lease.id, this.tasks.ids);
      if (!run) return;
      void this.tasks
        .start(run.id, ({ signal }) =>
          this.runs.run(run, signal).catch((error: unknown) => this.report(error, { evaluation: run.id })),
        )
        .then(() => this.bus.send("evaluations"));
      this.bus.send("evaluations");
    }
  }
}
