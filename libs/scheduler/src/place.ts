import { chooseMachine } from "./choose-machine";
import {
  isNeeded,
  openPools,
  otherNeeds,
  owedNeeds,
  type ClassPool,
  type Entry,
  type RoundMachine,
  type SlotNeed,
} from "./class-pool";
import type { Machine, StepClass } from "./matching";
import { compareAges, compareSteps, first, Ledger, type ReadyStep, type Share } from "./order";
import { placeReturningSteps } from "./returning";

export interface Candidate extends ReadyStep {
  /** One machine id for each try that this step has lost to a machine's fault. */
  faultedOn: readonly number[];
  /** One machine id for each attempt that came to nothing on a sound machine, such as a failed download. */
  avoided: readonly number[];
  /**
   * The machine that may already have its outputs, because the attempt there was interrupted through no fault of the
   * machine.
   */
  returnTo: number | null;
  /** Bytes of the step's inputs, by the machine that has them already. */
  inputBytesByMachine: ReadonlyMap<number, number>;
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
 * These turns come 8, 13 or 21 apart, in a pattern that never repeats. With a fixed period and machines that finish in
 * rhythm, the turn might never fall on the only machine that an overdue step can use.
 */
const isOldestTurn = (turn: number) => (turn * GOLDEN_FRACTION) % 1 < 1 / OLDEST_TURN;

/** Chooses steps and machines together, across classes, until no candidate can use a free slot. */
export function place(situation: Situation): Placement[] {
  const { returned, rest } = placeReturningSteps(situation);
  const round = new Round(rest);
  for (let next = round.next(); next; next = round.next()) round.takeTurn(next.entry, next.urgent);
  return [...returned, ...round.placements];
}

/**
 * Each turn either places a step or drops one that has no usable slot. A round therefore always ends, and leaves no
 * usable slot empty.
 */
class Round {
  readonly placements: Placement[] = [];
  private readonly ledger: Ledger;
  private pools: ClassPool[];
  /** Each jobset's steps, best last. Charging a jobset does not change their order, so they are sorted once. */
  private readonly byJobset = new Map<number, Entry[]>();
  /** The steps that have waited for `OVERDUE_MS`, oldest first. */
  private readonly overdue: Entry[];

  constructor(private readonly situation: Situation) {
    this.ledger = new Ledger(situation.jobsets);
    this.pools = openPools(situation);
    const entries = this.pools.flatMap((pool) => pool.entries());
    for (const entry of entries) {
      const queue = this.byJobset.get(entry.step.jobsetId);
      if (queue) queue.push(entry);
      else this.byJobset.set(entry.step.jobsetId, [entry]);
    }
    for (const queue of this.byJobset.values()) queue.sort((a, b) => this.compare(b, a));
    this.overdue = entries
      .filter(({ step }) => situation.now - step.readyAt >= OVERDUE_MS)
      .sort((a, b) => compareAges(a.step, b.step));
  }

  /** Returns the step whose turn it is. An urgent step never gives its slot to another. */
  next(): { entry: Entry; urgent: boolean } | undefined {
    this.pools = this.pools.filter((pool) => pool.isOpen);
    if (this.pools.length === 0) return undefined;
    const heads = [...this.byJobset.values()].map(headOf).filter((head) => head !== undefined);
    const entry = first(heads, this.compare);
    if (!entry) return undefined;
    const oldest = isOldestTurn(this.situation.turn + this.placements.length) ? this.oldestFor(entry.step) : undefined;
    return oldest ? { entry: oldest, urgent: true } : { entry, urgent: entry.step.bumpedAt !== null };
  }

  takeTurn(entry: Entry, urgent: boolean): void {
    const { step, pool } = entry;
    const choose = (machines: readonly RoundMachine[]) =>
      chooseMachine(machines, step.inputBytesByMachine, pool.stepClass.prefersLocal);
    const free = pool.freeFor(step);
    const best = choose(free);
    if (!best) {
      pool.remove(step);
      return;
    }
    const bestMachineNotNeededBy = (needs: readonly SlotNeed[]) =>
      isNeeded(best, needs) ? choose(free.filter((machine) => !isNeeded(machine, needs))) : best;

    const owed = urgent ? [] : owedNeeds(entry, this.pools);
    // Prefers a machine that no other class needs, then one that is not owed to a scarcer class. Failing both, a step
    // of the scarcer class takes the turn.
    const machine = bestMachineNotNeededBy(otherNeeds(pool, this.pools)) ?? bestMachineNotNeededBy(owed);
    const replacement = machine ? undefined : this.replacementFor(step, best, owed);
    if (replacement) this.takeTurn(replacement, false);
    else this.start(entry, machine ?? best);
  }

  /**
   * Finds the step of a scarcer class that gets the machine's slot in place of this one. Steps of the same jobset are
   * preferred.
   */
  private replacementFor({ jobsetId }: Candidate, machine: RoundMachine, owed: readonly SlotNeed[]): Entry | undefined {
    const unplaced = owed.filter(({ pool }) => pool.machines.has(machine)).flatMap(({ pool }) => pool.entries());
    const own = unplaced.filter(({ step }) => step.jobsetId === jobsetId);
    return first(own.length > 0 ? own : unplaced, this.compare);
  }

  /**
   * Finds the overdue step that takes this one's turn. A turn that one jobset earned by its shares goes to another
   * jobset only for a step that is not expected to take longer, because a few turns for long steps could add up to most
   * of the farm's time.
   */
  private oldestFor({ bumpedAt, jobsetId, estimatedSeconds }: Candidate): Entry | undefined {
    const mayReplace = (step: Candidate) =>
      bumpedAt !== null || step.jobsetId === jobsetId || step.estimatedSeconds <= estimatedSeconds;
    return this.overdue.find((entry) => mayStart(entry) && mayReplace(entry.step));
  }

  private start({ step, pool }: Entry, machine: RoundMachine): void {
    pool.remove(step);
    machine.busy.push(step.classId);
    machine.mostFaults = Math.max(machine.mostFaults, step.faultedOn.length);
    for (const other of this.pools) other.takeSlot(machine, step.classId);
    this.ledger.charge(step);
    this.placements.push({ stepId: step.id, machineId: machine.id });
  }

  private readonly compare = (a: Entry, b: Entry) => compareSteps(a.step, b.step, this.ledger);
}

const mayStart = ({ step, pool }: Entry) => pool.isOpen && pool.has(step);

/** Returns the last entry that may still start, and removes the entries after it. */
function headOf(queue: Entry[]): Entry | undefined {
  for (let head = queue.at(-1); head; head = queue.at(-1)) {
    if (mayStart(head)) return head;
    queue.pop();
  }
  return undefined;
}
