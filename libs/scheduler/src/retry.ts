/** Why an attempt ended without saying anything about its derivation. */
export type Interruption =
  /** The machine or the connection to it failed, which the step may have caused. */
  | "machine-fault"
  /** Something that the step cannot have caused: the cache was unavailable, or the machine never answered. */
  | "outage"
  /** An input was missing from the cache, or damaged. */
  | "lost-input"
  /** The worker's lease ran out. */
  | "lost-worker";

export type Retry =
  /** The step is ready again, and avoids the machine that interrupted it. */
  | { action: "requeue" }
  /** The step goes back to the same machine, which may have finished building it. */
  | { action: "same-machine" }
  /** Its jobs are evaluated again, so that the lost input is rebuilt first. */
  | { action: "replan" }
  | { action: "abort"; error: string };

/** A lost worker does not cost its steps a try. They have this limit instead, as one of them may be what kills workers. */
export const MAX_WORKERS_LOST = 10;

/** Planning a step again resets its tries, so lost inputs are counted among its attempts within this many seconds. */
export const LOST_INPUT_WINDOW = 24 * 3600;

/** What becomes of a step after an interruption that its worker reported. `count` includes this one. */
export function retryAfter(
  kind: Exclude<Interruption, "lost-worker">,
  { count, maxTries, error }: { count: number; maxTries: number; error: string },
): Retry {
  if (kind === "outage") return { action: "same-machine" };
  if (count >= maxTries) return { action: "abort", error: `Given up after ${count} tries. The last: ${error}` };
  return { action: kind === "lost-input" ? "replan" : "requeue" };
}

/** What becomes of a step that has lost `count` workers, this one included. */
export const retryAfterLostWorker = (count: number): Extract<Retry, { action: "same-machine" | "abort" }> =>
  count < MAX_WORKERS_LOST
    ? { action: "same-machine" }
    : { action: "abort", error: `Given up after ${MAX_WORKERS_LOST} workers stopped while they ran it` };

/**
 * Why a failure may not be the derivation's own: its builder had the network, or it ended in a way that has causes
 * inside and outside the build, such as SIGKILL.
 */
export type Doubt = "download" | "unclear";

export const TRIES_IN_DOUBT: Record<Doubt, number> = { download: 4, unclear: 2 };

/** Seconds for which a failure in doubt is cached. Its cause may lie outside the derivation, and pass. */
export const DOUBTFUL_FAILURE_LIFETIME = 300;

/** Seconds to wait after a step has failed `count` times in doubt. Null once it has had all its tries. */
export const pauseAfterFailure = (doubt: Doubt, count: number, firstPauseSeconds: number): number | null =>
  count < TRIES_IN_DOUBT[doubt] ? firstPauseSeconds * 2 ** (count - 1) : null;

const MAX_REFUSALS = 10;

/**
 * Seconds to wait after one machine has refused a step `count` times, or null to give the step up. A check normally
 * finds what the machine lacks at the first refusal, and the step never returns to it.
 */
export const pauseAfterRefusal = (count: number): number | null =>
  count >= MAX_REFUSALS ? null : count === 1 ? 0 : backoffMs(count) / 1000;

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 300_000;

/** How long to leave a machine alone after this many faults in a row. */
export const backoffMs = (faults: number) => Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** Math.max(0, faults - 1));

/** A machine that answers may still fail every build, so its faults are reset only after this many seconds without one. */
export const FAULTS_RESET_AFTER = 600;
