import { isDeepStrictEqual } from "node:util";
import type { Sql } from "@kiln/db";
import {
  isKeptFromClass,
  markMachineDown,
  markMachineUp,
  type MachineAccess,
  type PassedCheck,
} from "@kiln/db/machines";
import { isAnyMissing, MachineError, nixConfLines, succeedsWithin, type MachineLink } from "@kiln/machines";
import { Bus } from "@kiln/queue";
import { faultLog, log, messageOf, notice, ReconcileLoop, SQL, stackOf } from "@kiln/server";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";
import { DisksService } from "./disks.service";
import { FleetService, SessionRecordError } from "./fleet.service";

const CHECK_EVERY_MS = 30_000;
/** Steps may be waiting for what a machine lacks, and a person for the mend to be noticed. */
const CHECK_MISSING_EVERY_MS = 10_000;
const CHECK_TIMEOUT_MS = 3000;
const TRIAL_TIMEOUT_MS = 15_000;
const MIN_FREE_DISK_BYTES = 64 * 1024 * 1024;

/**
 * How far a check goes: to whether the machine answers, to what its Nix offers, with a trial build if that has changed,
 * or to a trial build in any case.
 */
type Depth = "connection" | "nix" | "trial";

const missingOf = (machine: MachineAccess) => ({ systems: machine.missingSystems, features: machine.missingFeatures });

export const describeFault = (error: unknown) =>
  error instanceof MachineError ? `${error.message.replace(/\.$/, "")}. ${error.remedy}` : messageOf(error);

/** Takes machines out of service when they fail a check, and brings them back when they pass one. */
@Injectable()
export class HealthService implements OnModuleInit, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("health", () => this.checkDueMachines());
  private readonly checking = new Set<number>();
  private readonly checkedAt = new Map<number, number>();
  private readonly report = faultLog("health");
  /** Machines that have been logged as down. Further checks fail in the same way, and are not logged. */
  private readonly down = new Set<number>();
  private stopping = false;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly fleet: FleetService,
    private readonly disks: DisksService,
  ) {}

  onModuleInit(): void {
    this.bus.listen(["machines"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    this.stopping = true;
    return this.loop.stop();
  }

  /**
   * Finds out whether the machine is broken or the step caused the fault, so that one bad step cannot take good
   * machines out of service. The step waits for this check, so a slow machine is marked as down until it answers.
   */
  async checkAfterFault(id: number, trial: boolean): Promise<void> {
    const checked = this.check(id, trial ? "trial" : "connection").catch(this.report);
    if (await succeedsWithin(trial ? TRIAL_TIMEOUT_MS : CHECK_TIMEOUT_MS, checked)) return;
    await this.markDown(id, "It has interrupted a step, and does not answer", trial);
  }

  /**
   * Finds out why a machine's Nix has refused a step for its system, its features or `max-jobs`. Returns true if the
   * machine now gets no steps of that class, so that the refusal need not cost the step a try.
   */
  async checkAfterRefusal(id: number, classId: number): Promise<boolean> {
    // The session may be older than a mend of nix.conf.
    await this.fleet.use(id, (link) => {
      link.renewSessions();
      return Promise.resolve();
    });
    await this.checkAfterFault(id, true);
    return isKeptFromClass(this.sql, id, classId);
  }

  /**
   * Whether a machine can still build steps of a class. A build's own log can bring this question about, so being slow
   * to answer it does not count against the machine.
   */
  async passesTrial(id: number, classId: number): Promise<boolean> {
    await this.check(id, "trial");
    return !(await isKeptFromClass(this.sql, id, classId));
  }

  /** Checks a machine and records the result. */
  private async check(id: number, depth: Depth): Promise<void> {
    await this.fleet.use(id, async (link, machine) => {
      let needsTrial = depth === "trial";
      let result: PassedCheck;
      try {
        result = { ...(await this.measure(link, machine)), missing: null };
        if (depth !== "connection") {
          needsTrial = true;
          result.missing = await link.inspect(machine, depth === "trial");
        }
      } catch (error) {
        if (error instanceof SessionRecordError) throw error;
        return this.markDown(id, error, needsTrial);
      }
      await markMachineUp(this.sql, id, machine.version, result);
      if (this.down.delete(id)) notice("A machine answers again", { machine: machine.name });
      const { missing } = result;
      const differs = missing !== null && !isDeepStrictEqual(missing, missingOf(machine));
      if (differs && isAnyMissing(missing)) {
        log("warn", "A machine's Nix lacks what its entry claims", {
          machine: machine.name,
          nixConf: nixConfLines(missing).join("\n"),
        });
      }
      this.bus.send(machine.health === "up" && !differs ? "attempts" : "machines");
    });
  }

  async markDown(id: number, error: unknown, needsTrial = false): Promise<undefined> {
    if (this.stopping) return;
    if (!this.down.has(id)) {
      log("warn", "A machine is down", {
        machine: this.fleet.nameOf(id),
        error: describeFault(error),
        stack: stackOf(error),
      });
    }
    this.down.add(id);
    await markMachineDown(this.sql, id, describeFault(error), needsTrial);
    this.bus.send("machines");
  }

  private async checkDueMachines(): Promise<void> {
    for (const machine of await this.fleet.refresh()) {
      if (machine.removed || this.checking.has(machine.id)) continue;
      const wait = this.dueIn(machine);
      if (wait > 0) {
        this.loop.wakeIn(wait);
        continue;
      }
      // This is not awaited, because a machine that hangs must not hold up the others.
      this.checking.add(machine.id);
      void this.check(machine.id, machine.needsTrial ? "trial" : "nix")
        .then(this.loop.wake, this.report)
        .finally(() => {
          this.checkedAt.set(machine.id, performance.now());
          this.checking.delete(machine.id);
        });
    }
  }

  private dueIn(machine: MachineAccess): number {
    switch (machine.health) {
      case "unknown":
        return 0;
      case "down":
        return machine.retryIn;
      case "up": {
        const interval = isAnyMissing(missingOf(machine)) ? CHECK_MISSING_EVERY_MS : CHECK_EVERY_MS;
        return (this.checkedAt.get(machine.id) ?? -Infinity) + interval - performance.now();
      }
    }
  }

  private async measure(link: MachineLink, machine: MachineAccess) {
    // This also leaves a session warm for the next step.
    (await link.acquire()).release(0);
    const usage = await link.resourceUsage();
    if (usage.freeDisk !== null) this.disks.collectIfLow(machine.id, usage.freeDisk);
    if (usage.freeDisk !== null && usage.freeDisk < MIN_FREE_DISK_BYTES) {
      const mebibytes = Math.floor(usage.freeDisk / 1024 ** 2);
      const message = `The disk of ${machine.name} is full: ${mebibytes} MiB are free`;
      throw new MachineError(
        "nix",
        message,
        "Free some space, with nix-collect-garbage or by setting KILN_MACHINE_MIN_FREE_MIB.",
      );
    }
    return usage;
  }
}
