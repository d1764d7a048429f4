import { chooseMachine } from "./choose-machine";
import { openLanes, type Entry, type Filling, type Lane } from "./class-pool";
import type { Machine, StepClass } from "./matching";
import { Ledger, compareAges, compareSteps, first, type ReadyStep, type Share } from "./order";
import { returnSteps } from "./returning";
import { isNeeded, owedClaims, rivalClaims, type Claim } from "./scarcity";

export interface Candidate extends ReadyStep {
  /** Machines on which an attempt at this step was interrupted. */
  faultedOn: readonly number[];
  /** The machine that may have its outputs, since its attempt there was interrupted by something else. */
  returnTo: number | null;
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

/** So that nothing starves, one turn in this many, on average, goes to the oldest step, if it has waited `OVERDUE_MS`. */
export const OLDEST_TURN = 17;
export const OVERDUE_MS = 3_600_000;

const GOLDEN_FRACTION = (Math.sqrt(5) - 1) / 2;

/**
 * Such turns come 8, 13 or 21 apart, in a pattern that never repeats. With a fixed period, machines that finish in
 * rhythm could take every one of them from the only machine that an overdue step can use.
 */
const isOldestTurn = (turn: number) => (turn * GOLDEN_FRACTION) % 1 < 1 / OLDEST_TURN;

/** Chooses steps and machines together, across classes, until no candidate can use a free slot. */
export function place(situation: Situation): Placement[] {
  const { returned, rest } = returnSteps(situation);
  const round = new Round(rest);
  for (let next = round.next(); next; next = round.next()) round.takeTurn(next.entry, next.urgent);
  return [...returned, ...round.placements];
}

/** Every turn places a step or sets one aside for want of a slot, so a round ends, and it keeps no slot empty. */
class Round {
  readonly placements: Placement[] = [];
  private readonly ledger: Ledger;
  private lanes: Lane[];
  /** Each jobset's steps, best last. Charging a jobset does not change their order, so they are sorted once. */
  private readonly lines = new Map<number, Entry[]>();
  /** Oldest first. */
  private readonly overdue: Entry[];

  constructor(private readonly situation: Situation) {
    this.ledger = new Ledger(situation.jobsets);
    this.lanes = openLanes(situation);
    const entries = this.lanes.flatMap((lane) => lane.entries());
    for (const entry of entries) {
      const line = this.lines.get(entry.step.jobsetId);
      if (line) line.push(entry);
      else this.lines.set(entry.step.jobsetId, [entry]);
    }
    for (const line of this.lines.values()) line.sort((a, b) => this.compare(b, a));
    this.overdue = entries
      .filter(({ step }) => situation.now - step.readyAt >= OVERDUE_MS)
      .sort((a, b) => compareAges(a.step, b.step));
  }

  /** Whose turn it is. An urgent step gives way to none. */
  next(): { entry: Entry; urgent: boolean } | undefined {
    this.lanes = this.lanes.filter((lane) => lane.isOpen);
    if (this.lanes.length === 0) return undefined;
    const heads = [...this.lines.values()].map(headOf).filter((head) => head !== undefined);
    const entry = first(heads, this.compare);
    if (!entry) return undefined;
    const oldest = isOldestTurn(this.situation.turn + this.placements.length) ? this.oldestFor(entry.step) : undefined;
    return oldest ? { entry: oldest, urgent: true } : { entry, urgent: entry.step.bumpedAt !== null };
  }

  takeTurn(entry: Entry, urgent: boolean): void {
    const { step, lane } = entry;
    const choose = (machines: readonly Filling[]) => chooseMachine(machines, step.held, lane.stepClass.prefersLocal);
    const free = lane.freeFor(step);
    const best = choose(free);
    if (!best) {
      lane.remove(step);
      return;
    }
    const sparing = (claims: readonly Claim[]) =>
      isNeeded(best, claims) ? choose(free.filter((machine) => !isNeeded(machine, claims))) : best;

    const owed = urgent ? [] : owedClaims(entry, this.lanes);
    const machine = sparing(rivalClaims(lane, this.lanes)) ?? sparing(owed);
    const heir = machine ? undefined : this.heirOf(step, best, owed);
    if (heir) this.takeTurn(heir, false);
    else this.start(entry, machine ?? best);
  }

  /** The step that this one gives way to on a machine: one of its own jobset, if any is owed the slot. */
  private heirOf({ jobsetId }: Candidate, machine: Filling, owed: readonly Claim[]): Entry | undefined {
    const claimants = owed.filter(({ lane }) => lane.machines.has(machine)).flatMap(({ lane }) => lane.entries());
    const own = claimants.filter(({ step }) => step.jobsetId === jobsetId);
    return first(own.length > 0 ? own : claimants, this.compare);
  }

  /**
   * The overdue step that takes this one's turn. A turn that shares gave to one jobset goes to another only for a step
   * that is no longer: a few turns for long steps could be most of the farm's time.
   */
  private oldestFor({ bumpedAt, jobsetId, estimate }: Candidate): Entry | undefined {
    const mayReplace = (step: Candidate) =>
      bumpedAt !== null || step.jobsetId === jobsetId || step.estimate <= estimate;
    return this.overdue.find((entry) => mayStart(entry) && mayReplace(entry.step));
  }

  private start({ step, lane }: Entry, machine: Filling): void {
    lane.remove(step);
    machine.busy.push(step.classId);
    machine.mostFaults = Math.max(machine.mostFaults, step.faultedOn.length);
    for (const other of this.lanes) other.noteTaken(machine, step.classId);
    this.ledger.charge(step);
    this.placements.push({ stepId: step.id, machineId: machine.id });
  }

  private readonly compare = (a: Entry, b: Entry) => compareSteps(a.step, b.step, this.ledger);
}

const mayStart = ({ step, lane }: Entry) => lane.isOpen && lane.has(step);

/** The last entry that may still start. Those after it are dropped. */
function headOf(line: Entry[]): Entry | undefined {
  for (let head = line.at(-1); head; head = line.at(-1)) {
    if (mayStart(head)) return head;
    line.pop();
  }
  return undefined;
}
