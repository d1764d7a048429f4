import type { Sql } from "@kiln/db";
import { readMachineStates, type MachineState } from "@kiln/db/machines";
import { hasWorker } from "@kiln/db/processes";
import { listClasses, type readSteps } from "@kiln/db/steps";
import { isSuspect, someOf, whyClassWaits, type StepClass, type Wait } from "@kiln/scheduler";

type StepRow = Awaited<ReturnType<typeof readSteps>>[number];

/** A snapshot of the classes, machines and workers, which explains why steps wait. */
export class WaitReasons {
  private constructor(
    readonly classes: readonly StepClass[],
    readonly machines: readonly MachineState[],
    readonly workerIsRunning: boolean,
  ) {}

  static async read(sql: Sql): Promise<WaitReasons> {
    return new WaitReasons(...(await Promise.all([listClasses(sql), readMachineStates(sql), hasWorker(sql)])));
  }

  ofClass(classId: number, faultedOn: readonly number[] = [], avoided: readonly number[] = []): Wait {
    const stepClass = this.classes.find(({ id }) => id === classId);
    if (!stepClass) return { kind: "starting", reason: "Waiting to be dispatched" };
    const wait = whyClassWaits(stepClass, this.machines, faultedOn, avoided);
    if (this.workerIsRunning || wait.kind === "unsupported") return wait;
    return { kind: "unavailable", reason: "No worker is running. Start one with `kiln worker`" };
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
    if (kind === "starting" && isSuspect(workersLost)) {
      return `Waiting for a worker apart from other suspects: ${workersLost} workers stopped while they ran it`;
    }
    return reason + interrupted;
  }

  /** Describes what a step is doing, whatever its status. */
  activity(row: StepRow): string {
    const last = row.step.attempts.at(-1);
    if (row.step.status !== "running" || !last) return this.whyWaiting(row) ?? `It has ended as ${row.step.status}`;
    return `Running on ${last.machine}: ${last.phase}${last.error === null ? "" : `. ${last.error}`}`;
  }
}
