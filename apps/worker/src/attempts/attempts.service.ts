import type { Sql } from "@kiln/db";
import {
  finishAttempt,
  handBackAttempts,
  listRunningAttempts,
  setPhase,
  type Claim,
  type Report,
} from "@kiln/db/steps";
import { Bus } from "@kiln/queue";
import { retry } from "@kiln/retry";
import { faultLog, Lease, messageOf, notice, Outages, ReconcileLoop, SETTINGS, SQL, Tasks } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type BeforeApplicationShutdown, type OnModuleInit } from "@nestjs/common";
import { FleetService } from "../machines/fleet.service";
import { HealthService } from "../machines/health.service";
import { Journal, REVOKED } from "../monitoring/journal.service";
import { Attempt } from "./attempt";
import { LogWriters } from "./log-writer";
import { Transfers } from "./transfers.service";
import { Verdict } from "./verdict";

const REPORT_PAUSE_MS = { first: 250, longest: 4000 };

const interruption = (error: string) => new Verdict({ status: "interrupted", error, costsTry: false });
const unstarted = (error: string): Report => ({
  outcome: interruption(error).outcome,
  phase: "copying",
  milliseconds: {},
  abandoned: null,
});

/** The attempts that this worker has claimed: runs each to its report, and stops those that were taken from it. */
@Injectable()
export class AttemptsService implements OnModuleInit, BeforeApplicationShutdown {
  private readonly loop = new ReconcileLoop("attempts", () => this.stopRevoked());
  private readonly report = faultLog("attempts");
  private readonly tasks = new Tasks(this.report);
  private claimsInDoubt = false;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly lease: Lease,
    private readonly fleet: FleetService,
    private readonly health: HealthService,
    private readonly transfers: Transfers,
    private readonly outages: Outages,
    private readonly logs: LogWriters,
    private readonly journal: Journal,
  ) {}

  onModuleInit(): void {
    this.bus.listen(["revoked"], this.loop.wake);
  }

  async beforeApplicationShutdown(): Promise<void> {
    await this.loop.stop();
    await this.tasks.abortAll(interruption("The worker was stopped"));
  }

  /** Resolves once every attempt that runs now has been reported. */
  finished(): Promise<void> {
    const count = this.tasks.ids.length;
    if (count > 0) notice(`Finishing ${count} running ${count === 1 ? "step" : "steps"} before stopping`);
    return this.tasks.ended();
  }

  /** A claim can commit though its answer is lost. This undoes such claims, and must not run beside `claiming`. */
  async handBackLostClaims(): Promise<void> {
    if (!this.claimsInDoubt) return;
    await handBackAttempts(this.sql, this.lease.id, this.tasks.ids);
    this.claimsInDoubt = false;
    this.bus.send("steps");
  }

  async claiming(claim: () => Promise<Claim[]>): Promise<Claim[]> {
    this.claimsInDoubt = true;
    const claims = await claim();
    this.claimsInDoubt = false;
    return claims;
  }

  /** Resolves when the attempt has been reported, with the steps that it has made ready. The caller tells of that. It never rejects. */
  async start(claim: Claim): Promise<number[]> {
    let promoted: number[] = [];
    await this.tasks.start(claim.attemptId, async (controller) => {
      this.journal.started(claim);
      const report = await this.carryOut(claim, controller);
      promoted = await this.finish(claim, report);
      this.journal.ended(claim, report);
    });
    return promoted;
  }

  private async carryOut(claim: Claim, controller: AbortController): Promise<Report> {
    const fault = (error: unknown) => this.report(error, this.journal.about(claim));
    try {
      return await this.fleet.use(claim.machineId, async (link) => {
        const attempt = new Attempt(claim, link, controller, {
          settings: this.settings,
          transfers: this.transfers,
          outages: this.outages,
          log: this.logs.open(claim.log),
          logFault: fault,
          showPhase: (phase, note) => {
            setPhase(this.sql, claim.attemptId, phase, note).then(() => this.bus.send("attempts"), fault);
          },
        });
        const { report, suspicion } = await attempt.run();
        // Before the report frees the slot, so that the next step does not go to a machine that is ill.
        if (suspicion) await this.health.checkAfterFault(claim.machineId, suspicion === "build").catch(fault);
        return report;
      });
    } catch (error) {
      fault(error);
      return unstarted(messageOf(error));
    }
  }

  /** Waits for the database as long as it takes, so that an outage never loses a result. */
  private async finish(claim: Claim, report: Report): Promise<number[]> {
    const promoted = await retry(() => finishAttempt(this.sql, claim, report, this.settings.KILN_MAX_TRIES), {
      pauseMs: REPORT_PAUSE_MS,
      onRetry: (error) => this.report(error, this.journal.about(claim)),
    });
    this.bus.send(`log:${claim.log}`);
    const replanned = report.outcome.status === "interrupted" && report.outcome.lostInput;
    if (report.abandoned !== null || replanned) this.bus.send("revoked");
    return promoted;
  }

  private async stopRevoked(): Promise<void> {
    const started = this.tasks.ids;
    if (started.length === 0) return;
    const current = new Set(await listRunningAttempts(this.sql, this.lease.id));
    const revoked = started.filter((id) => !current.has(id));
    this.tasks.abort(revoked, interruption(REVOKED));
  }
}
