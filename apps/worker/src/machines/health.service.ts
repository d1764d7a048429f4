import type { Sql } from "@kiln/db";
import { isKeptFromClass, markMachineDown, markMachineUp, type MachineAccess } from "@kiln/db/machines";
import { MachineError, probeMachine, succeedsWithin, type MachineLink } from "@kiln/machines";
import { Bus } from "@kiln/queue";
import { faultLog, log, messageOf, notice, ReconcileLoop, SQL, stackOf } from "@kiln/server";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";
import { DisksService } from "./disks.service";
import { FleetService, SessionRecordError } from "./fleet.service";

const CHECK_EVERY_MS = 30_000;
const CHECK_TIMEOUT_MS = 3000;
const TRIAL_TIMEOUT_MS = 15_000;
const MIN_FREE_DISK_BYTES = 64 * 1024 * 1024;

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
    const checked = this.check(id, trial).catch(this.report);
    if (await succeedsWithin(trial ? TRIAL_TIMEOUT_MS : CHECK_TIMEOUT_MS, checked)) return;
    await this.markDown(id, "It has interrupted a step, and does not answer", trial);
  }

  /**
   * Finds out why a machine's Nix has refused a step for its system, its features or `max-jobs`. Returns true if the
   * machine now gets no steps of that class, so that the refusal need not cost the step a try.
   */
  async checkAfterRefusal(id: number, classId: number): Promise<boolean> {
    await this.checkAfterFault(id, true);
    return isKeptFromClass(this.sql, id, classId);
  }

  /** Checks a machine and records the result. With `trial`, the machine must also pass a trial build. */
  private async check(id: number, trial: boolean): Promise<void> {
    await this.fleet.use(id, async (link, machine) => {
      const usage = await this.runChecks(link, machine, trial).catch((error: unknown) => {
        if (error instanceof SessionRecordError) throw error;
        return this.markDown(id, error, trial);
      });
      if (!usage) return;
      await markMachineUp(this.sql, id, usage);
      if (this.down.delete(id)) notice("A machine answers again", { machine: machine.name });
      this.bus.send(machine.health === "up" ? "attempts" : "machines");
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
      void this.check(machine.id, machine.needsTrial)
        .then(this.loop.wake, this.report)
        .finally(() => {
          this.checkedAt.set(machine.id, Date.now());
          this.checking.delete(machine.id);
        });
    }
  }

  private dueIn({ id, health, retryIn }: MachineAccess): number {
    switch (health) {
      case "unknown":
        return 0;
      case "down":
        return retryIn;
      case "up":
        return (this.checkedAt.get(id) ?? 0) + CHECK_EVERY_MS - Date.now();
    }
  }

  private async runChecks(link: MachineLink, machine: MachineAccess, trial: boolean) {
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
    if (trial) {
      const hostKey = machine.hostKey ?? machine.seenHostKey;
      await probeMachine(
        { ...machine, hostKey },
        { ...this.fleet.access, trialBuild: true, onAbandoned: (process) => this.fleet.abandon(machine.id, process) },
      );
    }
    return usage;
  }
}
