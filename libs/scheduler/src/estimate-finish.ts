import { machinesFor } from "./matching";
import { rehearse, type UnfinishedStep, type Workload } from "./rehearsal";

/** Milliseconds since the epoch, or else why nobody can tell. */
export type Forecast = { finish: number } | { finish: null; reason: string };

/** A step that has run longer than its known duration is expected to need this fraction of its elapsed time on top. */
const OVERRUN = 0.1;
/** Rivals of unknown duration may change the time left by this fraction before the estimate is withheld. */
const TOLERANCE = 0.2;

/** About this many steps of batches are played, or so many for each slot if that is more. */
const BATCHED_STEPS = 2000;
const BATCHED_STEPS_PER_SLOT = 10;

/** Past this, its history says nothing about a running step. The margin is for copying, which durations leave out. */
const overdueAfter = (knownSeconds: number) => 2 * knownSeconds + 15;

/** When the steps are expected to be done. It never rests on a guessed duration. */
export function estimateFinish(workload: Workload): Forecast {
  const { now, steps, classes, machines } = workload;
  const pools = new Map(classes.map((stepClass) => [stepClass.id, machinesFor(stepClass, machines)]));
  const stranded = steps.find(({ attempt, classId }) => attempt === null && !pools.get(classId)?.length);
  if (stranded) return withheld(`${stranded.name} has no machine in service`);

  const unknown = (step: UnfinishedStep) => secondsLeft(step, now) === null;
  const own = steps.find(unknown);
  if (own?.knownSeconds === null) return withheld(`no build of ${own.name} has been timed yet`);
  if (own) return withheld(`${own.name} is taking far longer than before`);

  const coarse = coarsen(workload);
  const assuming = (seconds: number) => rehearse(coarse, pools, (step) => secondsLeft(step, now) ?? seconds);
  const latest = assuming(Infinity);
  // A rival is not named, since it may belong to a private project.
  if (workload.rivals.some(unknown) && latest > (1 + TOLERANCE) * assuming(0))
    return withheld("it waits behind steps of unknown duration");
  return { finish: now + Math.round(1000 * latest) };
}

/**
 * Replaces the steps of large batches by fewer and longer ones, so that the cost of an estimate does not grow with the
 * queue. Each slot still gets enough of them for the last one to matter little.
 */
function coarsen(workload: Workload): Workload {
  const { steps, rivals, machines } = workload;
  const batched = [...steps, ...rivals].reduce((sum, { count }) => sum + count - 1, 0);
  const slots = machines.reduce((sum, { maxJobs }) => sum + maxJobs, 0);
  const factor = batched / Math.max(BATCHED_STEPS, BATCHED_STEPS_PER_SLOT * slots);
  if (factor <= 1) return workload;
  const lengthen = (step: UnfinishedStep): UnfinishedStep => {
    const count = Math.ceil(step.count / factor);
    const times = step.count / count;
    const knownSeconds = step.knownSeconds === null ? null : step.knownSeconds * times;
    return { ...step, count, knownSeconds, estimatedSeconds: step.estimatedSeconds * times };
  };
  return { ...workload, steps: steps.map(lengthen), rivals: rivals.map(lengthen) };
}

const withheld = (reason: string): Forecast => ({ finish: null, reason });

/** Speed factors play no part: they rank machines, and the durations were measured on these same machines. */
function secondsLeft({ knownSeconds, attempt }: UnfinishedStep, now: number): number | null {
  if (knownSeconds === null || attempt === null) return knownSeconds;
  const elapsed = Math.max(0, now - attempt.startedAt) / 1000;
  return elapsed > overdueAfter(knownSeconds) ? null : Math.max(knownSeconds - elapsed, OVERRUN * elapsed);
}
