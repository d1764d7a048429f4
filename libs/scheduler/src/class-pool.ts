import {
  canTake,
  classAfter,
  freeSlots,
  leastFaulted,
  machinesFor,
  mayJoin,
  type Machine,
  type StepClass,
} from "./matching";
import type { Candidate, Situation } from "./place";

/** A copy of a machine, whose slots fill up during a round. */
export type RoundMachine = Machine & { busy: number[] };

export interface Entry {
  step: Candidate;
  pool: ClassPool;
}

/**
 * Makes a pool for each class in which a step can start. The pools are sorted by class, so that the input's order does
 * not matter.
 */
export function openPools({ candidates, classes, machines }: Situation): ClassPool[] {
  const copies = machines.map((machine) => ({ ...machine, busy: [...machine.busy] }));
  const free = copies.filter((machine) => freeSlots(machine) > 0);
  return classes
    .filter((stepClass) => free.some((machine) => canTake(machine, stepClass)))
    .sort((a, b) => a.id - b.id)
    .flatMap((stepClass) => {
      const steps = candidates.filter((step) => step.classId === stepClass.id);
      const pool = (own: StepClass, members: Candidate[]) => new ClassPool(own, machinesFor(own, copies), members);
      const released = steps.filter(({ avoided }) => classAfter(stepClass, avoided) !== stepClass);
      if (released.length === 0) return [pool(stepClass, steps)];
      const held = steps.filter((step) => !released.includes(step));
      return [pool(stepClass, held), pool({ ...stepClass, prefersLocal: false }, released)];
    })
    .filter((pool) => pool.isOpen);
}

/** One class during a round: the steps that are not placed yet, and the slots that are left for them. */
export class ClassPool {
  readonly machines: ReadonlySet<RoundMachine>;
  slots: number;
  isRunning: boolean;
  private free: RoundMachine[];
  private readonly steps = new Set<Candidate>();
  private readonly counts = new Map<number, number>();
  private readonly scarcer = new Map<ClassPool, boolean>();

  constructor(
    readonly stepClass: StepClass,
    machines: readonly RoundMachine[],
    steps: readonly Candidate[],
  ) {
    this.machines = new Set(machines);
    this.free = machines.filter((machine) => freeSlots(machine) > 0);
    this.slots = this.free.reduce((sum, machine) => sum + freeSlots(machine), 0);
    this.isRunning = machines.some((machine) => machine.busy.includes(stepClass.id));
    for (const step of steps) {
      if (this.freeFor(step).length === 0) continue;
      this.steps.add(step);
      this.counts.set(step.jobsetId, this.unplacedOf(step.jobsetId) + 1);
    }
  }

  get unplaced(): number {
    return this.steps.size;
  }

  get isOpen(): boolean {
    return this.slots > 0 && this.unplaced > 0;
  }

  unplacedOf(jobsetId: number): number {
    return this.counts.get(jobsetId) ?? 0;
  }

  has(step: Candidate): boolean {
    return this.steps.has(step);
  }

  entries(): Entry[] {
    return [...this.steps].map((step) => ({ step, pool: this }));
  }

  freeFor({ faultedOn, avoided }: Candidate): readonly RoundMachine[] {
    if (faultedOn.length + avoided.length === 0) return this.free;
    return leastFaulted([...this.machines], [...faultedOn, ...avoided]).filter(
      (machine) => freeSlots(machine) > 0 && mayJoin(machine, faultedOn),
    );
  }

  /** Whether this class can use only some of the other's machines, and none besides. */
  isScarcerThan(other: ClassPool): boolean {
    const scarcer =
      this.scarcer.get(other) ??
      (this.machines.size < other.machines.size && [...this.machines].every((machine) => other.machines.has(machine)));
    this.scarcer.set(other, scarcer);
    return scarcer;
  }

  remove(step: Candidate): void {
    this.steps.delete(step);
    this.counts.set(step.jobsetId, this.unplacedOf(step.jobsetId) - 1);
  }

  takeSlot(machine: RoundMachine, classId: number): void {
    if (!this.machines.has(machine)) return;
    this.slots--;
    this.isRunning ||= classId === this.stepClass.id;
    if (freeSlots(machine) === 0) this.free = this.free.filter((other) => other !== machine);
  }
}

/** A number of steps that want slots on the machines of their class. */
export interface SlotNeed {
  pool: ClassPool;
  steps: number;
}

/** The needs of all other classes. A step leaves their slots alone if it has another machine to go to. */
export const otherNeeds = (own: ClassPool, pools: readonly ClassPool[]): SlotNeed[] =>
  pools.filter((pool) => pool !== own).map((pool) => ({ pool, steps: pool.unplaced }));

/**
 * The needs that this step must give way to even if it has no other machine: those of classes with fewer machines to
 * choose from. Within a jobset, such steps always go first. Between jobsets the shares decide, except that a scarce
 * class is owed one slot.
 */
export const owedNeeds = ({ step, pool: own }: Entry, pools: readonly ClassPool[]): SlotNeed[] =>
  pools
    .filter((pool) => pool.isScarcerThan(own))
    .map((pool) => ({ pool, steps: Math.max(pool.unplacedOf(step.jobsetId), pool.isRunning ? 0 : 1) }))
    .filter(({ steps }) => steps > 0);

/**
 * Whether these steps would no longer fit if one slot of this machine were taken. Each class is assumed to spread
 * evenly over its remaining slots, so that the pressure of classes which share a machine adds up.
 */
export function isNeeded(machine: RoundMachine, needs: readonly SlotNeed[]): boolean {
  let pressure = 0;
  for (const { pool, steps } of needs) {
    if (pool.machines.has(machine)) pressure += steps / (pool.slots - 1);
    if (pressure > 1) return true;
  }
  return false;
}
