import { CLASSES } from "../examples.fixture";
import { inheritDemands } from "../inherit";
import { machinesFor, type Machine } from "../matching";
import { chooseWindow, windowSize } from "../order";
import { place, type Candidate } from "../place";
import type { Workload } from "../rehearsal";
import { ReadySteps } from "./ready-steps";
import { Usage } from "./usage";
import type { Work } from "./workloads";

export interface SimulatedStep extends Candidate {
  duration: number;
  /** Those that are unfinished. */
  dependencies: number[];
  dependents: SimulatedStep[];
  startedAt: number | null;
  finishedAt: number | null;
}

interface Attempt {
  step: SimulatedStep;
  machineId: number;
  jobsetId: number;
  estimatedSeconds: number;
  startedAt: number;
  endsAt: number;
}

interface Submitter {
  jobsetId?: number;
  priority?: number;
  bumped?: boolean;
}

/**
 * The real policy in a farm where only building takes time. It plans, dispatches and places as the API and one worker
 * do, and jumps from the end of one step to the next. Times are milliseconds from 0, and durations are seconds.
 */
export class SimulatedFarm {
  now = 0;
  rounds = 0;
  private turn = 0;
  private running: Attempt[] = [];
  private readonly steps = new Map<number, SimulatedStep>();
  private readonly ready = new Map<number, ReadySteps<SimulatedStep>>();
  private readonly successors = new Map<SimulatedStep, () => void>();
  private readonly usage: Usage;

  constructor(
    private readonly machines: readonly Machine[],
    shares: ReadonlyMap<number, number> = new Map(),
    /** The least time between two looks at the farm. */
    private readonly roundMs = 0,
  ) {
    this.usage = new Usage(shares);
  }

  /** Plans a graph in which every step is a job. Nothing starts before `run`. */
  submit(graph: readonly Work[], { jobsetId = 1, priority = 100, bumped = false }: Submitter = {}): SimulatedStep[] {
    const demand = { priority, timeout: 0, maxSilent: 0, downstreamSeconds: 0 };
    const demands = inheritDemands(
      new Map(graph.entries()),
      graph.map((_, position) => [position, demand] as const),
    );
    const firstId = this.steps.size + 1;
    return graph.map(({ classId, duration, estimatedSeconds, dependencies }, position) => {
      const step: SimulatedStep = {
        id: firstId + position,
        classId,
        jobsetId,
        priority,
        duration,
        estimatedSeconds,
        criticalPathSeconds: estimatedSeconds + (demands.get(position)?.downstreamSeconds ?? 0),
        dependencies: dependencies.map((below) => firstId + below),
        dependents: [],
        bumpedAt: bumped ? this.now : null,
        readyAt: 0,
        startedAt: null,
        finishedAt: null,
        faultedOn: [],
        avoided: [],
        returnTo: null,
        inputBytesByMachine: new Map(),
      };
      this.steps.set(step.id, step);
      for (const id of step.dependencies) this.steps.get(id)?.dependents.push(step);
      this.offerIfReady(step);
      return step;
    });
  }

  /** Keeps `depth` steps waiting for ever: each that starts is replaced. */
  submitEndless(depth: number, next: () => Work, submitter: Submitter = {}): void {
    const replace = () => {
      for (const step of this.submit([next()], submitter)) this.successors.set(step, replace);
    };
    for (let count = 0; count < depth; count++) replace();
  }

  /** Runs until the given time or, with none, until nothing is left to run. */
  run(until?: number): void {
    for (;;) {
      while (this.startSteps() > 0);
      const next = Math.min(...this.running.map(({ endsAt }) => endsAt));
      if (next === Infinity || next > (until ?? Infinity)) break;
      this.now = Math.max(next, this.now + this.roundMs);
      for (const attempt of this.running.filter(({ endsAt }) => endsAt <= this.now)) this.finish(attempt);
      this.running = this.running.filter(({ endsAt }) => endsAt > this.now);
    }
    this.now = until ?? this.now;
  }

  /** Seconds for which a jobset has held slots so far. */
  machineTime(jobsetId: number): number {
    const own = [...this.steps.values()].filter((step) => step.jobsetId === jobsetId);
    return own.reduce((sum, step) => sum + (step.finishedAt ?? this.now) - (step.startedAt ?? this.now), 0) / 1000;
  }

  /** What an estimate for these steps is made from. */
  workloadOf(own: readonly SimulatedStep[]): Workload {
    const unfinished = (steps: readonly SimulatedStep[]) =>
      steps
        .filter(({ finishedAt }) => finishedAt === null)
        .map((step) => ({
          ...step,
          name: String(step.id),
          knownSeconds: step.estimatedSeconds,
          attempt: this.running.find((attempt) => attempt.step === step) ?? null,
          count: 1,
        }));
    const others = [...this.steps.values()].filter((step) => !own.includes(step) && step.dependencies.length === 0);
    const { now, machines } = this;
    const jobsets = this.usage.read(this.running, now);
    return { now, steps: unfinished(own), rivals: unfinished(others), classes: CLASSES, machines, jobsets };
  }

  private startSteps(): number {
    const taken = new Map(this.machines.map(({ id }): [number, number[]] => [id, []]));
    for (const { machineId, step } of this.running) taken.get(machineId)?.push(step.classId);
    const machines = this.machines.map((machine) => ({ ...machine, busy: taken.get(machine.id) ?? [] }));
    if (machines.every(({ busy, maxJobs }) => busy.length >= maxJobs)) return 0;
    const jobsets = this.usage.read(this.running, this.now);
    const classes = CLASSES.filter(({ id }) => this.ready.has(id));
    const candidates = classes.flatMap((stepClass) => {
      const size = windowSize(machinesFor(stepClass, machines));
      const window = chooseWindow(this.ready.get(stepClass.id)?.best(size) ?? [], jobsets, size);
      return window.flatMap(({ id }) => this.steps.get(id) ?? []);
    });
    const placements = place({ candidates, classes, machines, jobsets, now: this.now, turn: this.turn });
    this.rounds++;
    this.turn += placements.length;
    for (const { stepId, machineId } of placements) this.start(stepId, machineId);
    return placements.length;
  }

  private start(stepId: number, machineId: number): void {
    const step = this.steps.get(stepId);
    const machine = this.machines.find(({ id }) => id === machineId);
    if (step?.startedAt !== null || !machine) throw new Error(`Step ${stepId} cannot start on machine ${machineId}`);
    step.startedAt = this.now;
    this.ready.get(step.classId)?.remove(step);
    const endsAt = this.now + (1000 * step.duration) / machine.speed;
    this.running.push({
      step,
      machineId,
      jobsetId: step.jobsetId,
      estimatedSeconds: step.estimatedSeconds,
      startedAt: this.now,
      endsAt,
    });
    this.successors.get(step)?.();
  }

  private finish(attempt: Attempt): void {
    const { step } = attempt;
    step.finishedAt = this.now;
    this.usage.charge(attempt, this.now);
    for (const dependent of step.dependents) {
      dependent.dependencies = dependent.dependencies.filter((id) => id !== step.id);
      this.offerIfReady(dependent);
    }
  }

  private offerIfReady(step: SimulatedStep): void {
    if (step.dependencies.length > 0) return;
    step.readyAt = this.now;
    const ready = this.ready.get(step.classId) ?? new ReadySteps<SimulatedStep>();
    this.ready.set(step.classId, ready);
    ready.add(step);
  }
}
