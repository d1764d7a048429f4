import type { Sql } from "@kiln/db";
import { markMachineDown, markMachineUp, type MachineAccess } from "@kiln/db/machines";
import { MachineError, probeMachine, succeedsWithin, type MachineLink } from "@kiln/machines";
import { Bus } from "@kiln/queue";
import { faultLog, log, notice, messageOf, ReconcileLoop, SQL, stackOf } from "@kiln/server";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";
import { DisksService } from "./disks.service";
import { FleetService, UnrecordedSession } from "./fleet.service";

const VITALS_EVERY_MS = 30_000;
const PATIENCE_MS = 3000;
const TRIAL_PATIENCE_MS = 15_000;
const MIN_FREE_DISK = 64 * 1024 * 1024;

export const describeFault = (error: unknown) =>
  error instanceof MachineError ? `${error.message.replace(/\.$/, "")}. ${error.remedy}` : messageOf(error);

/** Takes machines out of service when they fail a check, and brings them back when they pass one. */
@Injectable()
export class HealthService implements OnModuleInit, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("health", () => this.checkThoseDue());
  private readonly checking = new Set<number>();
  private readonly checkedAt = new Map<number, number>();
  private readonly report = faultLog("health");
  /** Those that the log has called down. Each further try fails alike, and is not worth a line. */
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
   * Tells whether the machine is ill or the step alone was the trouble, so that one bad step cannot take good machines out
   * of service. The step waits for this, so a machine that is slow to answer is out until it has.
   */
  async checkAfterFault(id: number, trial: boolean): Promise<void> {
    const checked = this.check(id, trial).catch(this.report);
    if (await succeedsWithin(trial ? TRIAL_PATIENCE_MS : PATIENCE_MS, checked)) return;
    await this.takeOut(id, "It has interrupted a step, and does not answer", trial);
  }

  /** With a trial build if `trial`. */
  private async check(id: number, trial: boolean): Promise<void> {
    await this.fleet.use(id, async (link, machine) => {
      const vitals = await this.examine(link, machine, trial).catch((error: unknown) => {
        if (error instanceof UnrecordedSession) throw error;
        return this.takeOut(id, error, trial);
      });
      if (!vitals) return;
      await markMachineUp(this.sql, id, vitals);
      if (this.down.delete(id)) notice("A machine answers again", { machine: machine.name });
      this.bus.send(machine.health === "up" ? "attempts" : "machines");
    });
  }

  async takeOut(id: number, error: unknown, needsTrial = false): Promise<undefined> {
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

  private async checkThoseDue(): Promise<void> {
    for (const machine of await this.fleet.refresh()) {
      if (machine.removed || this.checking.has(machine.id)) continue;
      const wait = this.dueIn(machine);
      if (wait > 0) {
        this.loop.wakeIn(wait);
        continue;
      }
      // Not awaited: a machine that hangs must not hold up the others.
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
        return (this.checkedAt.get(id) ?? 0) + VITALS_EVERY_MS - Date.now();
    }
  }

  private async examine(link: MachineLink, machine: MachineAccess, trial: boolean) {
    // This also leaves a session warm for the next step.
    (await link.acquire()).release(0);
    const vitals = await link.vitals();
    if (vitals.freeDisk !== null) this.disks.relieve(machine.id, vitals.freeDisk);
    if (vitals.freeDisk !== null && vitals.freeDisk < MIN_FREE_DISK) {
      const mebibytes = Math.floor(vitals.freeDisk / 1024 ** 2);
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
        { ...this.fleet.access, trialBuild: true, onStray: (process) => this.fleet.abandon(machine.id, process) },
      );
    }
    return vitals;
  }
}
