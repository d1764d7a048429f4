import { bestReadySteps, byId, giveUpOnClass, listClasses, readMachineStates, readShares } from "@kiln/db";
import type { ClassInUse, MachineState, Sql } from "@kiln/db";
import { Bus, StepQueues } from "@kiln/queue";
import { chooseWindow, machinesFor, whyClassWaits, windowSize, type Share } from "@kiln/scheduler";
import { Pump, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";

/** Keeps each class's queue filled with its best ready steps. PostgreSQL says what should be there. */
@Injectable()
export class DispatchService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly pump = new Pump("dispatch", () => this.round());

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly queues: StepQueues,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["steps", "machines"], this.pump.wake);
  }

  onModuleDestroy(): Promise<void> {
    return this.pump.stop();
  }

  private async round(): Promise<void> {
    const [classes, machines, shares] = await this.sql.batch([
      listClasses(this.sql),
      readMachineStates(this.sql),
      readShares(this.sql),
    ]);
    const jobsets = byId(shares);
    await Promise.all(
      classes.map(async (stepClass) => {
        if (stepClass.waited === null) return;
        await this.fill(stepClass, machines, jobsets);
        await this.giveUpIfUnsupported(stepClass, stepClass.waited, machines);
      }),
    );
  }

  private async fill(stepClass: ClassInUse, machines: MachineState[], jobsets: Map<number, Share>): Promise<void> {
    const size = windowSize(machinesFor(stepClass, machines));
    const [offered, ready] = await Promise.all([
      this.queues.peek(stepClass.id),
      bestReadySteps(this.sql, stepClass.id, size),
    ]);
    const window = chooseWindow(ready, jobsets, size).map(({ id }) => id);
    await this.queues.replace(stepClass.id, offered, window);
    // Also when nothing was added: a step that is ready again may never have left the queue.
    if (window.length > 0) this.bus.send("offered");
  }

  private async giveUpIfUnsupported(stepClass: ClassInUse, waited: number, machines: MachineState[]): Promise<void> {
    const { kind, reason } = whyClassWaits(stepClass, machines);
    if (kind !== "unsupported") return;
    const patience = this.settings.KILN_UNSUPPORTED_AFTER;
    if (waited < patience) return this.pump.wakeIn((patience - waited) * 1000);
    await giveUpOnClass(this.sql, stepClass.id, patience, reason);
    this.bus.send("steps");
  }
}
