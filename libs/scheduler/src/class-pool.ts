import { canTake, freeSlots, leastFaulted, machinesFor, mayJoin, type Machine, type StepClass } from "./matching";
import type { Candidate, Situation } from "./place";

/** A copy of a machine, whose slots fill up during a round. */
export type Filling = Machine & { busy: number[] };

export interface Entry {
  step: Candidate;
  lane: Lane;
}

/** The classes of which a step can start, in an order that does not depend on the input's. */
export function openLanes({ candidates, classes, machines }: Situation): Lane[] {
  const filling = machines.map((machine) => ({ ...machine, busy: [...machine.busy] }));
  const free = filling.filter((machine) => freeSlots(machine) > 0);
  return classes
    .filter((stepClass) => free.some((machine) => canTake(machine, stepClass)))
    .sort((a, b) => a.id - b.id)
    .map((stepClass) => {
      const steps = candidates.filter((step) => step.classId === stepClass.id);
      return new Lane(stepClass, machinesFor(stepClass, filling), steps);
    })
    .filter((lane) => lane.isOpen);
}

/** One class during a round: the steps that still wait, and the slots that are left for them. */
export class Lane {
  readonly machines: ReadonlySet<Filling>;
  slots: number;
  isRunning: boolean;
  private free: Filling[];
  private readonly steps = new Set<Candidate>();
  private readonly counts = new Map<number, number>();
  private readonly scarcer = new Map<Lane, boolean>();

  constructor(
    readonly stepClass: StepClass,
    machines: readonly Filling[],
    steps: readonly Candidate[],
  ) {
    this.machines = new Set(machines);
    this.free = machines.filter((machine) => freeSlots(machine) > 0);
    this.slots = this.free.reduce((sum, machine) => sum + freeSlots(machine), 0);
    this.isRunning = machines.some((machine) => machine.busy.includes(stepClass.id));
    for (const step of steps) {
      if (this.freeFor(step).length === 0) continue;
      this.steps.add(step);
      this.counts.set(step.jobsetId, this.waitingOf(step.jobsetId) + 1);
    }
  }

  get waiting(): number {
    return this.steps.size;
  }

  get isOpen(): boolean {
    return this.slots > 0 && this.waiting > 0;
  }

  waitingOf(jobsetId: number): number {
    return this.counts.get(jobsetId) ?? 0;
  }

  has(step: Candidate): boolean {
    return this.steps.has(step);
  }

  entries(): Entry[] {
    return [...this.steps].map((step) => ({ step, lane: this }));
  }

  freeFor({ faultedOn }: Candidate): readonly Filling[] {
    if (faultedOn.length === 0) return this.free;
    return leastFaulted([...this.machines], faultedOn).filter(
      (machine) => freeSlots(machine) > 0 && mayJoin(machine, faultedOn),
    );
  }

  /** Whether this class can use only some of the other's machines, and none besides. */
  isScarcerThan(other: Lane): boolean {
    const scarcer =
      this.scarcer.get(other) ??
      (this.machines.size < other.machines.size && [...this.machines].every((machine) => other.machines.has(machine)));
    this.scarcer.set(other, scarcer);
    return scarcer;
  }

  remove(step: Candidate): void {
    this.steps.delete(step);
    this.counts.set(step.jobsetId, this.waitingOf(step.jobsetId) - 1);
  }

  noteTaken(machine: Filling, classId: number): void {
    if (!this.machines.has(machine)) return;
    this.slots--;
    this.isRunning ||= classId === this.stepClass.id;
    if (freeSlots(machine) === 0) this.free = this.free.filter((other) => other !== machine);
  }
}
