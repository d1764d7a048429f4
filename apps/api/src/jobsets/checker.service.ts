import { finishCheck, msUntilNextPoll, takeCheck, triggerFollowers, type Check, type Sql } from "@kiln/db";
import { Bus } from "@kiln/queue";
import { faultLog, Lease, messageOf, Pump, SQL, Tasks } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { InputError } from "../inputs/parse-input";
import { CheckService } from "./check.service";

/** Many, since a check mostly waits for a repository, and one that hangs must not hold up the others. */
const CHECKS_AT_ONCE = 64;

/** Starts a check of each jobset that was triggered, is due to be polled, or follows a job that has succeeded. */
@Injectable()
export class CheckerService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly pump = new Pump("jobsets", () => this.round());
  private readonly followers = new Pump("jobsets", async () => {
    if (await triggerFollowers(this.sql)) this.bus.send("jobsets");
  });
  private readonly report = faultLog("jobsets");
  private readonly tasks = new Tasks(this.report);

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly lease: Lease,
    private readonly checks: CheckService,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["jobsets", "evaluations"], this.pump.wake);
    // A burst of steps gets one look: a follower gains nothing from starting a few milliseconds sooner.
    this.bus.listen(["steps"], () => this.followers.wakeIn(100));
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all([this.pump.stop(), this.followers.stop()]);
    await this.tasks.abortAll();
  }

  private async round(): Promise<void> {
    while (this.tasks.ids.length < CHECKS_AT_ONCE) {
      const check = await takeCheck(this.sql, this.lease.id, this.tasks.ids);
      if (!check) {
        this.pump.wakeIn(Math.max(10, (await msUntilNextPoll(this.sql)) ?? Infinity));
        return;
      }
      void this.tasks
        .start(check.id, ({ signal }) => this.check(check, signal))
        .then(() => this.bus.send("jobsets", "evaluations"));
    }
  }

  private async check(check: Check, signal: AbortSignal): Promise<void> {
    const outcome = await this.checks.check(check, signal).catch((error: unknown) => {
      if (!(error instanceof InputError || signal.aborted)) this.report(error);
      return { error: messageOf(error) };
    });
    if (!signal.aborted) await finishCheck(this.sql, check, outcome);
  }
}
