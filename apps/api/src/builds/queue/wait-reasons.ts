import type { Sql } from "@kiln/db";
import { readMachineStates, type MachineState } from "@kiln/db/machines";
import { hasWorker, readRedisReach } from "@kiln/db/processes";
import { byId, listClasses, readClasses, type readSteps } from "@kiln/db/steps";
import {
  freeSlots,
  isSuspect,
  machinesFor,
  someOf,
  whyClassWaits,
  whyRedisBlocks,
  type RedisReach,
  type StepClass,
  type Wait,
} from "@kiln/scheduler";

type StepRow = Awaited<ReturnType<typeof readSteps>>[number];

/** A snapshot of the classes, machines and workers, which explains why steps wait. */
export class WaitReasons {
  private readonly classesById: ReadonlyMap<number, StepClass>;

  private constructor(
    readonly classes: readonly StepClass[],
    readonly machines: readonly MachineState[],
    private readonly workerIsRunning: boolean,
    private readonly redis: RedisReach,
  ) {
    this.classesById = byId(classes);
  }

  /** Reads only these classes, or else all that have a ready or a running step. */
  static async read(sql: Sql, classIds?: readonly number[]): Promise<WaitReasons> {
    const classes = classIds ? readClasses(sql, classIds) : listClasses(sql);
    return new WaitReasons(
      ...(await Promise.all([classes, readMachineStates(sql), hasWorker(sql), readRedisReach(sql)])),
    );
  }

  static forSteps(sql: Sql, rows: readonly StepRow[]): Promise<WaitReasons> {
    return WaitReasons.read(
      sql,
      rows.map(({ wait }) => wait.classId),
    );
  }

  get canStartSteps(): boolean {
    return this.workerIsRunning && this.redis.anyApi && this.redis.anyWorker;
  }

  ofClass(classId: number, faultedOn: readonly number[] = [], avoided: readonly number[] = []): Wait {
    const stepClass = this.classesById.get(classId);
    if (!stepClass) return { kind: "starting", reason: "Waiting to be dispatched" };
    const wait = whyClassWaits(stepClass, this.machines, faultedOn, avoided);
    if (wait.kind === "unsupported") return wait;
    if (!this.workerIsRunning)
      return { kind: "unavailable", reason: "No worker is running. Start one with `kiln worker`" };
    return whyRedisBlocks(machinesFor(stepClass, this.machines), this.redis) ?? wait;
  }

  /** Returns null for a step that is running or has finished. */
  whyWaiting({ step, wait }: StepRow): string | null {
    const { classId, faultedOn, avoided, workersLost, retryAt, awaited, awaitedCount } = wait;
    const last = step.attempts.at(-1);
    const interrupted = last?.status === "interrupted" ? `. Its last try, on ${last.machine}: ${last.error ?? ""}` : "";
    if (step.status === "waiting" && retryAt !== null && awaitedCount === 0) {
      const cause =
        last?.status === "failed"
          ? `. It failed on ${last.machine}, perhaps by a fault of the network or the machine`
          : interrupted;
      return `Waiting until ${retryAt} to try again${cause}`;
    }
    if (step.status === "waiting") return `Waiting for ${someOf(awaited, awaitedCount, ", ")}`;
    if (step.status === "resolving") return "Looking for its outputs in the caches";
    if (step.status !== "ready") return null;
    const { kind, reason } = this.ofClass(classId, faultedOn, avoided);
    if (kind === "starting" && isSuspect(workersLost) && this.hasFreeSlot(classId)) {
      return `Waiting for a worker apart from other suspects: ${workersLost} workers stopped while they ran it`;
    }
    return reason + interrupted;
  }

  private hasFreeSlot(classId: number): boolean {
    const stepClass = this.classesById.get(classId);
    return stepClass !== undefined && machinesFor(stepClass, this.machines).some((machine) => freeSlots(machine) > 0);
  }

  /** Describes what a step is doing, whatever its status. */
  activity(row: StepRow): string {
    const last = row.step.attempts.at(-1);
    if (row.step.status !== "running" || !last) return this.whyWaiting(row) ?? `It has ended as ${row.step.status}`;
    return `Running on ${last.machine}: ${last.phase}${last.error === null ? "" : `. ${last.error}`}`;
  }
}
