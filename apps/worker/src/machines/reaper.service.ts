import type { Sql } from "@kiln/db";
import { forgetSession, freeOrphanedSlots, listAbandonedSessions, type SessionRecord } from "@kiln/db/machines";
import { MachineError } from "@kiln/machines";
import { Bus } from "@kiln/queue";
import { faultLog, ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";
import { FleetService } from "./fleet.service";
import { HealthService } from "./health.service";

/** Kills the remote processes that lost their worker or their connection, and then frees the slots that they held. */
@Injectable()
export class ReaperService implements OnModuleInit, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("reaper", () => this.reap());
  private readonly killing = new Set<string>();
  private readonly report = faultLog("reaper");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly fleet: FleetService,
    private readonly health: HealthService,
  ) {}

  onModuleInit(): void {
    this.bus.listen(["revoked", "machines"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  private async reap(): Promise<void> {
    for (const session of await listAbandonedSessions(this.sql)) {
      if (this.killing.has(session.token) || !this.fleet.drives(session)) continue;
      this.killing.add(session.token);
      void this.kill(session)
        .catch(this.report)
        .finally(() => this.killing.delete(session.token));
    }
    if (await freeOrphanedSlots(this.sql)) this.bus.send("offered", "attempts");
  }

  private async kill(session: SessionRecord): Promise<void> {
    try {
      await this.fleet.use(session.machineId, (link) => link.kill(session));
    } catch (error) {
      if (!(error instanceof MachineError)) throw error;
      return this.health.markDown(session.machineId, error);
    }
    await forgetSession(this.sql, session.token);
    this.loop.wake();
  }
}
