import type { StepStatus } from "@kiln/contracts";
import { hasWorker, listClasses, readMachineStates, type MachineState, type Sql, type StepWait } from "@kiln/db";
import { someOf, whyClassWaits, type StepClass, type Wait } from "@kiln/scheduler";

/** The farm at one moment, as far as it explains why steps wait. */
export class Reasons {
  private constructor(
    readonly classes: readonly StepClass[],
    readonly machines: readonly MachineState[],
    private readonly workerRuns: boolean,
  ) {}

  static async read(sql: Sql): Promise<Reasons> {
    return new Reasons(...(await Promise.all([listClasses(sql), readMachineStates(sql), hasWorker(sql)])));
  }

  ofClass(classId: number): Wait {
    const stepClass = this.classes.find(({ id }) => id === classId);
    if (!stepClass) return { kind: "starting", reason: "Waiting to be dispatched" };
    const wait = whyClassWaits(stepClass, this.machines);
    if (this.workerRuns || wait.kind === "unsupported") return wait;
    return { kind: "unavailable", reason: "No worker is running. Start one with `kiln worker`" };
  }

  ofStep(status: StepStatus, { classId, awaited, awaitedCount }: StepWait): string | null {
    if (status === "waiting") return `Waiting for ${someOf(awaited, awaitedCount, ", ")}`;
    if (status === "resolving") return "Looking for its outputs in the caches";
    return status === "ready" ? this.ofClass(classId).reason : null;
  }
}
