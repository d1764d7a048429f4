import type { Sql } from "@kiln/db";
import {
  finishAttempt,
  listRunningAttempts,
  readTimeLimits,
  setPhase,
  undoUnstartedClaims,
  type Claim,
  type Report,
} from "@kiln/db/steps";
import { Bus } from "@kiln/queue";
import { retry } from "@kiln/retry";
import {
  faultLog,
  Lease,
  messageOf,
  notice,
  orGiveUp,
  Outages,
  ReconcileLoop,
  SETTINGS,
  SQL,
  Tasks,
  willRecur,
} from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type BeforeApplicationShutdown, type OnModuleInit } from "@nestjs/common";
import { FleetService } from "../machines/fleet.service";
import { HealthService } from "../machines/health.service";
import { AttemptTelemetry, REVOKED } from "../monitoring/telemetry.service";
import { Attempt } from "./attempt";
import { AttemptFailure, refusal, type MachineCheck } from "./failure";
import { LogWriters } from "./log-writer";
import { RetriesService } from "./retries.service";
import { Transfers } from "./transfers.service";

const REPORT_PAUSE_MS = { first: 250, longest: 4000 };

const interruption = (error: string) =>
  new AttemptFailure({ status: "interrupted", error, countsTowardsMaxTries: false });
const unstarted = (error: unknown): Report => ({
  outcome: { status: "interrupted", error: messageOf(error), countsTowardsMaxTries: willRecur(error) },
  phase: "copying",
  milliseconds: {},
  abandonedSessionToken: null,
});

/** Runs the attempts that this worker has claimed, records how they end, and stops those that were revoked. */
@Injectable()
export class AttemptsService implements OnModuleInit, BeforeApplicationShutdown {
  private readonly loop = new ReconcileLoop("attempts", () => this.stopRevoked());
  private readonly logFault = faultLog("attempts");
  private readonly tasks = new Tasks(this.logFault);
  private mayHaveLostClaims = false;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly lease: Lease,
    private readonly fleet: FleetService,
    private readonly health: HealthService,
    private readonly transfers: Transfers,
    private readonly retries: RetriesService,
    private readonly outages: Outages,
    private readonly logs: LogWriters,
    private readonly telemetry: AttemptTelemetry,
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

  /**
   * A claim can commit even though its answer is lost. This undoes such claims. It must not overlap with `trackClaim`.
   */
  async undoLostClaims(): Promise<void> {
    if (!this.mayHaveLostClaims) return;
    await undoUnstartedClaims(this.sql, this.lease.id, this.tasks.ids);
    this.mayHaveLostClaims = false;
    this.bus.send("steps");
  }

  async trackClaim(claim: () => Promise<Claim[]>): Promise<Claim[]> {
    this.mayHaveLostClaims = true;
    const claims = await claim();
    this.mayHaveLostClaims = false;
    return claims;
  }

  /**
   * Resolves with the steps that the attempt has made ready, once its result is recorded. It never rejects. The caller
   * must send the signal "steps".
   */
  async runToEnd(claim: Claim): Promise<number[]> {
    let promoted: number[] = [];
    await this.tasks.start(claim.attemptId, async (controller) => {
      this.telemetry.started(claim);
      const report = await this.runAttempt(claim, controller);
      promoted = await this.finish(claim, report);
      this.telemetry.ended(claim, report);
    });
    return promoted;
  }

  private async runAttempt(claim: Claim, controller: AbortController): Promise<Report> {
    const fault = (error: unknown) => this.logFault(error, this.telemetry.about(claim));
    try {
      return await this.fleet.use(claim.machineId, async (link) => {
        const attempt = new Attempt(claim, link, controller, {
          settings: this.settings,
          transfers: this.transfers,
          outages: this.outages,
          log: this.logs.open(claim.log),
          logFault: fault,
          readTimeLimits: () =>
            readTimeLimits(this.sql, claim.stepId).catch((error: unknown) => {
              fault(error);
              return null;
            }),
          showPhase: (phase, note) => {
            setPhase(this.sql, claim.attemptId, phase, note).then(() => this.bus.send("attempts"), fault);
          },
        });
        const { report, machineCheck } = await attempt.run();
        // Check before the report frees the slot, so that the next step does not go to a broken machine.
        const isCleared = await this.checkMachine(claim, machineCheck).catch(fault);
        if (machineCheck !== "alibi" || isCleared === true) return report;
        return {
          ...report,
          outcome: refusal("The machine could not start the builder, nor pass a trial build").outcome,
        };
      });
    } catch (error) {
      fault(error);
      return unstarted(error);
    }
  }

  /** Returns false if the machine was asked for an alibi, and has none. */
  private async checkMachine({ machineId, classId }: Claim, check: MachineCheck | null): Promise<boolean> {
    if (check === "alibi") return this.health.passesTrial(machineId, classId);
    if (check === "offer") await this.health.checkAfterRefusal(machineId, classId);
    else if (check) await this.health.checkAfterFault(machineId, check === "build");
    return true;
  }

  /** Waits for the database as long as it takes, so that an outage never loses a result. */
  private async finish(claim: Claim, report: Report): Promise<number[]> {
    const { KILN_MAX_TRIES: maxTries, KILN_DOWNLOAD_RETRY_SECONDS: downloadPause } = this.settings;
    const fault = (error: unknown) => this.logFault(error, this.telemetry.about(claim));
    const record = (outcome: Report["outcome"]) =>
      finishAttempt(this.sql, claim, { ...report, outcome }, maxTries, downloadPause);
    const abort = (cause: unknown) => {
      fault(cause);
      const error = `The result cannot be recorded: ${messageOf(cause)}`;
      return record({ status: "interrupted", error, countsTowardsMaxTries: false, final: true });
    };
    const promoted = await retry(() => orGiveUp(() => record(report.outcome), abort), {
      pauseMs: REPORT_PAUSE_MS,
      onRetry: fault,
    });
    this.bus.send(`log:${claim.log}`);
    if (report.outcome.status !== "succeeded") this.retries.wake();
    const replanned = report.outcome.status === "interrupted" && report.outcome.lostInput;
    if (report.abandonedSessionToken !== null || replanned) this.bus.send("revoked");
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
