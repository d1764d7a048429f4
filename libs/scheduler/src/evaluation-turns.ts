// Whose evaluation starts next, and whose checks must leave room for those of others.

/** How long an evaluation that has ended still counts against its tenant, in seconds. */
export const EVALUATION_USAGE_WINDOW = 3600;

/** One tenant's evaluations of one jobset: either those of the jobset's own source, or those of all its other refs. */
export interface EvaluationLane {
  /** A project, or the user who has uploaded a folder. */
  tenant: string;
  jobsetId: number;
  shares: number;
  ownSource: boolean;
  /** The id of the oldest evaluation that waits, if any does. */
  oldest: number | null;
  running: number;
  /** The time taken by those that run, and by those that have ended within the window. */
  seconds: number;
}

const LEVELS = [
  (lane: EvaluationLane) => lane.tenant,
  (lane: EvaluationLane) => lane.jobsetId,
  (lane: EvaluationLane) => lane.ownSource,
];

/**
 * Picks a tenant, then one of its jobsets, then that jobset's own source or its other refs. Each time the turn goes to
 * the fewest running evaluations per share, then to the least recent time per share, and then to the longest wait.
 */
export function nextEvaluation(lanes: readonly EvaluationLane[]): number | undefined {
  let chosen = lanes;
  for (const keyOf of LEVELS) {
    const groups = new Map<unknown, EvaluationLane[]>();
    for (const lane of chosen) {
      const group = groups.get(keyOf(lane));
      if (group) group.push(lane);
      else groups.set(keyOf(lane), [lane]);
    }
    const [first] = [...groups.values()]
      .map(standingOf)
      .filter(({ oldest }) => oldest < Infinity)
      .sort((a, b) => a.running - b.running || a.seconds - b.seconds || a.oldest - b.oldest);
    chosen = first?.lanes ?? [];
  }
  return chosen[0]?.oldest ?? undefined;
}

/** A tenant has the largest shares of its jobsets that have work, so it gains nothing by having more jobsets. */
function standingOf(lanes: EvaluationLane[]) {
  let [shares, running, seconds, oldest] = [1, 0, 0, Infinity];
  for (const lane of lanes) {
    if (lane.oldest !== null || lane.running > 0) shares = Math.max(shares, lane.shares);
    running += lane.running;
    seconds += lane.seconds;
    oldest = Math.min(oldest, lane.oldest ?? Infinity);
  }
  return { lanes, running: running / shares, seconds: seconds / shares, oldest };
}

export interface EvaluationLoad {
  /** How many evaluations all APIs together run at a time. */
  slots: number;
  running: number;
  queued: number;
}

export function whyEvaluationWaits({ slots, running, queued }: EvaluationLoad): string {
  if (running < slots || running === 0) return "Waiting for an API to take it";
  const busy = running === 1 ? "1 evaluation is" : `${running} evaluations are`;
  const others = queued > 1 ? `. ${queued} are queued, and projects take turns` : "";
  return `Waiting for a free slot: ${busy} running, which is all that KILN_EVALUATIONS allows${others}`;
}

/** A check mostly waits for a repository, so an API runs many at once. */
export const CHECKS_AT_ONCE = 128;
const CHECKS_FOR_ANY_PROJECT = 64;
const CHECKS_FOR_EACH_PROJECT = 2;

/**
 * The projects that may start no further check, given the project of each running one. Half of the places are kept
 * for projects that hold almost none, so that repositories which hang cannot take them all.
 */
export function projectsAtCheckLimit(running: readonly string[]): string[] {
  if (running.length < CHECKS_FOR_ANY_PROJECT) return [];
  const held = (project: string) => running.filter((other) => other === project).length;
  return [...new Set(running)].filter((project) => held(project) >= CHECKS_FOR_EACH_PROJECT);
}
