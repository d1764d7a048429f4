import { chooseMachine } from "./choose-machine";
import { freeSlots, machinesFor, type Machine, type StepClass } from "./matching";
import { Ledger, compareAges, compareSteps, first, type ReadyStep, type Share } from "./order";

export interface Candidate extends ReadyStep {
  /** Machines on which an attempt at this step was interrupted. */
  faultedOn: readonly number[];
  /** Bytes of the step's inputs, by the machine that holds them. */
  held: ReadonlyMap<number, number>;
}

export interface Situation {
  candidates: readonly Candidate[];
  classes: readonly StepClass[];
  machines: readonly Machine[];
  jobsets: ReadonlyMap<number, Share>;
  now: number;
  /** How many steps were placed before this round. */
  turn: number;
}

export interface Placement {
  stepId: number;
  machineId: number;
}

/** So that nothing starves, one turn in this many goes to the oldest step, if it has waited `OVERDUE_MS`. */
export const OLDEST_TURN = 17;
export const OVERDUE_MS = 3_600_000;

type Filling = Machine & { busy: number[] };
interface Lane {
  stepClass: StepClass;
  machines: Set<Filling>;
  waiting: Set<Candidate>;
  /** Classes that can use only some of this class's machines. */
  scarcer: Lane[];
}

/** Chooses steps and machines together, across classes, until no free slot fits a candidate. */
export function place(situation: Situation): Placement[] {
  const lanes = lanesOf(situation);
  const ledger = new Ledger(situation.jobsets);
  const placements: Placement[] = [];
  for (;;) {
    const oldestTurn = (situation.turn + placements.length) % OLDEST_TURN === 0;
    const isOwed = (step: Candidate) => oldestTurn && situation.now - step.readyAt >= OVERDUE_MS;
    const options = lanes.flatMap((lane) => {
      const free = [...lane.machines].filter((machine) => freeSlots(machine) > 0);
      return free.length === 0 ? [] : [...lane.waiting].map((step) => ({ step, lane, free }));
    });
    options.sort(({ step: a }, { step: b }) =>
      isOwed(a) || isOwed(b) ? compareAges(a, b) : compareSteps(a, b, ledger),
    );
    const choice = firstThatFits(options);
    if (!choice) return placements;
    const { step, lane, machine } = choice;
    lane.waiting.delete(step);
    machine.busy.push(step.classId);
    ledger.charge(step);
    placements.push({ stepId: step.id, machineId: machine.id });
  }
}

function lanesOf({ candidates, classes, machines }: Situation): Lane[] {
  const filling = machines.map((machine) => ({ ...machine, busy: [...machine.busy] }));
  const lanes = classes.flatMap((stepClass): Lane[] => {
    const waiting = new Set(candidates.filter((step) => step.classId === stepClass.id));
    if (waiting.size === 0) return [];
    return [{ stepClass, waiting, machines: new Set(machinesFor(stepClass, filling)), scarcer: [] }];
  });
  for (const lane of lanes) {
    lane.scarcer = lanes.filter(
      (other) =>
        other.machines.size < lane.machines.size && [...other.machines].every((machine) => lane.machines.has(machine)),
    );
  }
  return lanes;
}

function firstThatFits(options: { step: Candidate; lane: Lane; free: Filling[] }[]) {
  for (const { step, lane, free } of options) {
    const open = free.filter(
      (machine) => !avoids(step, lane, machine) && freeSlots(machine) > slotsOwed(step, lane, machine),
    );
    const machine = chooseMachine(open, step.held, lane.stepClass.prefersLocal);
    if (machine) return { step, lane, machine };
  }
  return undefined;
}

/** A step returns to a machine that interrupted it only when no other has done so less often. */
function avoids(step: Candidate, lane: Lane, machine: Filling): boolean {
  if (!step.faultedOn.includes(machine.id)) return false;
  const faults = ({ id }: Machine) => step.faultedOn.filter((faulted) => faulted === id).length;
  const cleanest = first(lane.machines, (a, b) => faults(a) - faults(b)) ?? machine;
  return faults(machine) > faults(cleanest);
}

/**
 * How many of a machine's slots a step must leave to waiting steps that have fewer machines to choose from. Within a
 * jobset those always go first. Between jobsets shares decide, but a scarce class keeps one slot. A bump owes nothing.
 */
function slotsOwed(step: Candidate, lane: Lane, machine: Filling): number {
  if (step.bumpedAt !== null) return 0;
  let owed = 0;
  for (const scarce of lane.scarcer) {
    if (!scarce.machines.has(machine)) continue;
    const waiting = [...scarce.waiting].filter((other) => !avoids(other, scarce, machine));
    const ofSameJobset = waiting.filter((other) => other.jobsetId === step.jobsetId).length;
    const shutOut = waiting.length > 0 && !machine.busy.includes(scarce.stepClass.id);
    owed += Math.max(ofSameJobset, shutOut ? 1 : 0);
  }
  return owed;
}
