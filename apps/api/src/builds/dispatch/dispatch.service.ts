import type { Sql } from "@kiln/db";
import { readMachineStates, type MachineState } from "@kiln/db/machines";
import {
  bestReadySteps,
  byId,
  giveUpOnClass,
  listClasses,
  listClassesToPlace,
  readShares,
  type ClassInUse,
} from "@kiln/db/steps";
import { Bus, StepQueues } from "@kiln/queue";
import {
  canTake,
  chooseWindow,
  machinesFor,
  MAX_CLASSES,
  whyClassWaits,
  windowSize,
  type Share,
  type StepClass,
} from "@kiln/scheduler";
import { ReconcileLoop, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";

/**
 * Workers do not run out of steps in this time. A queue holds enough steps to fill the slots twice, and a worker claims
 * the steps that it has made ready without waiting for the dispatcher.
 */
const MIN_INTERVAL_MS = 30;
const MIN_SWEEP_INTERVAL_MS = 250;

/**
 * Keeps each class's queue filled with its best ready steps. PostgreSQL decides what belongs in a queue. A round follows
 * every change of a step, and so takes a bounded number of classes. What concerns all classes is left to a sweep every
 * few seconds.
 */
@Injectable()
export class DispatchService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly rounds = new ReconcileLoop("dispatch", () => this.round(), MIN_INTERVAL_MS);
  private readonly sweeps = new ReconcileLoop("dispatch", () => this.sweep(), MIN_SWEEP_INTERVAL_MS);
  /** The classes whose queues this process has filled, and not yet deleted. */
  private readonly filled = new Set<number>();
  /** Until the first pruning, Redis may have queues that an earlier process left. */
  private pruned = false;
  private lastSweptClass = 0;
  private stopped = false;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly queues: StepQueues,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["steps", "machines"], () => {
      this.rounds.wake();
      this.sweeps.wakeIn(this.settings.KILN_UNSUPPORTED_AFTER * 1000);
    });
    this.sweeps.wake();
  }

  async onModuleDestroy(): Promise<void> {
    this.stopped = true;
    await Promise.all([this.rounds.stop(), this.sweeps.stop()]);
  }

  private async round(): Promise<void> {
    const [classes, machines, shares] = await this.sql.batch([
      listClassesToPlace(this.sql),
      readMachineStates(this.sql),
      readShares(this.sql),
    ]);
    const jobsets = byId(shares);
    await Promise.all(classes.map((stepClass) => this.fill(stepClass, machines, jobsets)));
    // Workers are signalled only after every queue is filled, or one class could take the slots that a scarcer class
    // needs. They are signalled even if nothing was added, because a step that is ready again may never have left its
    // queue.
    if (classes.length > 0) this.bus.send("offered");
  }

  private async fill(stepClass: StepClass, machines: MachineState[], jobsets: Map<number, Share>): Promise<void> {
    const size = windowSize(machinesFor(stepClass, machines));
    this.filled.add(stepClass.id);
    const [current, ready] = await Promise.all([
      this.queues.peek(stepClass.id),
      bestReadySteps(this.sql, stepClass.id, size),
    ]);
    const window = chooseWindow(ready, jobsets, size).map(({ id }) => id);
    await this.queues.replace(stepClass.id, current, window);
  }

  private async sweep(): Promise<void> {
    const [classes, machines] = await this.sql.batch([listClasses(this.sql), readMachineStates(this.sql)]);
    const fitting: ClassInUse[] = [];
    for (const stepClass of classes) {
      if (this.stopped) return;
      if (stepClass.oldestReadySeconds === null) continue;
      if (machines.some((machine) => canTake(machine, stepClass))) fitting.push(stepClass);
      else await this.giveUpIfDue(stepClass, stepClass.oldestReadySeconds, machines);
    }
    if (fitting.length > MAX_CLASSES) await this.fillInTurn(fitting, machines);
    await this.pruneQueues(new Set(classes.map(({ id }) => id)));
  }

  private async giveUpIfDue(stepClass: StepClass, waitedSeconds: number, machines: MachineState[]): Promise<void> {
    const timeoutSeconds = this.settings.KILN_UNSUPPORTED_AFTER;
    if (waitedSeconds < timeoutSeconds) {
      this.sweeps.wakeIn((timeoutSeconds - waitedSeconds) * 1000);
      return;
    }
    await giveUpOnClass(this.sql, stepClass.id, timeoutSeconds, whyClassWaits(stepClass, machines).reason);
    this.bus.send("steps");
  }

  /** Rounds leave out some of these classes, whose steps must still be in a queue when a slot frees. */
  private async fillInTurn(classes: readonly StepClass[], machines: MachineState[]): Promise<void> {
    const next = classes.filter(({ id }) => id > this.lastSweptClass);
    this.lastSweptClass = next.length > MAX_CLASSES ? (next[MAX_CLASSES - 1]?.id ?? 0) : 0;
    const jobsets = byId(await readShares(this.sql));
    for (const stepClass of next.slice(0, MAX_CLASSES)) await this.fill(stepClass, machines, jobsets);
  }

  private async pruneQueues(inUse: ReadonlySet<number>): Promise<void> {
    const idle = [...this.filled].filter((id) => !inUse.has(id));
    if (this.pruned && idle.length === 0) return;
    await this.queues.deleteAllBut(inUse);
    for (const id of idle) this.filled.delete(id);
    this.pruned = true;
    // A class may have come into use since they were listed.
    this.rounds.wake();
  }
}
