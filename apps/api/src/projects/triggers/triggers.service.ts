import type { Sql } from "@kiln/db";
import { cancelSuperseded } from "@kiln/db/evaluations";
import {
  finishCheck,
  finishRefCheck,
  finishRefScan,
  msUntilNextPoll,
  msUntilNextRefScan,
  takeCheck,
  takeRefCheck,
  takeRefScan,
  triggerFollowers,
} from "@kiln/db/jobsets";
import { Bus } from "@kiln/queue";
import { Lease, Outages, ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { CheckLoop } from "./check-loop";
import { CheckService } from "./check.service";
import { RefCheckService } from "./ref-check.service";
import { RefScanService } from "./ref-scan.service";

/**
 * Checks each jobset, branch and pull request that was triggered, is due to be polled, or follows a job that has
 * succeeded.
 */
@Injectable()
export class TriggersService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loops: { wake: () => void; stop(): Promise<void> }[];
  private readonly followers = new ReconcileLoop("jobsets", async () => {
    if (await triggerFollowers(this.sql)) this.bus.send("jobsets");
  });

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    lease: Lease,
    outages: Outages,
    checks: CheckService,
    refChecks: RefCheckService,
    refScans: RefScanService,
  ) {
    const ended = () => bus.send("jobsets", "evaluations");
    this.loops = [
      new CheckLoop(outages, {
        take: (running, exceptProjects) => takeCheck(sql, lease.id, running, exceptProjects),
        check: (check, signal) => checks.check(check, signal),
        failed: (error) => ({ error }),
        finish: (check, outcome) => finishCheck(sql, check, outcome),
        msUntilNext: () => msUntilNextPoll(sql),
        ended,
      }),
      new CheckLoop(outages, {
        take: (running, exceptProjects) => takeRefCheck(sql, lease.id, running, exceptProjects),
        check: (check, signal) => refChecks.check(check, signal),
        failed: (error) => ({ error }),
        finish: (check, outcome) => finishRefCheck(sql, check, outcome),
        ended,
      }),
      new CheckLoop(outages, {
        take: (running, exceptProjects) => takeRefScan(sql, lease.id, running, exceptProjects),
        check: (scan, signal) => refScans.scan(scan, signal),
        failed: (error) => ({ repository: "", changed: [], gone: [], errors: [error] }),
        finish: (scan, outcome) => finishRefScan(sql, scan, outcome),
        msUntilNext: () => msUntilNextRefScan(sql),
        ended,
      }),
      new ReconcileLoop("jobsets", async () => {
        if (await cancelSuperseded(sql)) bus.send("steps", "revoked", "evaluations");
      }),
    ];
  }

  onApplicationBootstrap(): void {
    for (const { wake } of this.loops) this.bus.listen(["jobsets", "evaluations"], wake);
    // A burst of finished steps causes only one check, since a following jobset gains nothing from starting a moment
    // sooner.
    this.bus.listen(["steps"], () => this.followers.wakeIn(500));
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all([...this.loops, this.followers].map((loop) => loop.stop()));
  }
}
