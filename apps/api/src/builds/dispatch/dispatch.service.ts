import type { Sql } from "@kiln/db";
import { readMachineStates, type MachineState } from "@kiln/db/machines";
import { bestReadySteps, byId, giveUpOnClass, listClasses, readShares, type ClassInUse } from "@kiln/db/steps";
import { Bus, StepQueues } from "@kiln/queue";
import { chooseWindow, machinesFor, whyClassWaits, windowSize, type Share } from "@kiln/scheduler";
import { ReconcileLoop, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";

/**
 * Workers do not run out of steps in this time. A queue holds enough steps to fill the slots twice, and a worker claims
 * the steps that it has made ready without waiting for the dispatcher.
 */
const MIN_INTERVAL_MS = 30;

/** Keeps each class's queue filled with its best ready steps. PostgreSQL decides what belongs in a queue. */
@Injectable()
export class DispatchService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("dispatch", () => this.reconcile(), MIN_INTERVAL_MS);

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly queues: StepQueues,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["steps", "machines"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  private async reconcile(): Promise<void> {
    const [classes, machines, shares] = await this.sql.batch([
      listClasses(this.sql),
      readMachineStates(this.sql),
      readShares(this.sql),
    ]);
    const jobsets = byId(shares);
    const withReadySteps = classes.filter(({ oldestReadySeconds }) => oldestReadySeconds !== null);
    await Promise.all(withReadySteps.map((stepClass) => this.fill(stepClass, machines, jobsets)));
    // Workers are signalled only after every queue is filled, or one class could take the slots that a scarcer class
    // needs. They are signalled even if nothing was added, because a step that is ready again may never have left its
    // queue.
    if (withReadySteps.length > 0) this.bus.send("offered");
    await Promise.all(withReadySteps.map((stepClass) => this.giveUpIfUnsupported(stepClass, machines)));
  }

  private async fill(stepClass: ClassInUse, machines: MachineState[], jobsets: Map<number, Share>): Promise<void> {
    const size = windowSize(machinesFor(stepClass, machines));
    const [current, ready] = await Promise.all([
      this.queues.peek(stepClass.id),
      bestReadySteps(this.sql, stepClass.id, size),
    ]);
    const window = chooseWindow(ready, jobsets, size).map(({ id }) => id);
    await this.queues.replace(stepClass.id, current, window);
  }

  private async giveUpIfUnsupported(stepClass: ClassInUse, machines: MachineState[]): Promise<void> {
    const { oldestReadySeconds } = stepClass;
    const { kind, reason } = whyClassWaits(stepClass, machines);
    if (kind !== "unsupported" || oldestReadySeconds === null) return;
    const timeoutSeconds = this.settings.KILN_UNSUPPORTED_AFTER;
    if (oldestReadySeconds < timeoutSeconds) {
      this.loop.wakeIn((timeoutSeconds - oldestReadySeconds) * 1000);
      return;
    }
    await giveUpOnClass(this.sql, stepClass.id, timeoutSeconds, reason);
    this.bus.send("steps");
  }
}
