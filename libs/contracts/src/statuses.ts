// This file imports nothing, so that the CLI and the dashboard can use it without loading zod.

export const FINAL_STATUSES = [
  "succeeded",
  "failed",
  "dependency-failed",
  "failed-with-output",
  "timed-out",
  "log-limit",
  "output-limit",
  "cancelled",
  "aborted",
  "unsupported",
  "not-deterministic",
  "eval-error",
] as const;
export type FinalStatus = (typeof FINAL_STATUSES)[number];

export const BUILD_STATUSES = ["queued", "building", ...FINAL_STATUSES] as const;
export type BuildStatus = (typeof BUILD_STATUSES)[number];

export const STEP_STATUSES = [
  "waiting",
  "resolving",
  "ready",
  "running",
  "succeeded",
  "failed",
  "dependency-failed",
  "timed-out",
  "log-limit",
  "output-limit",
  "cancelled",
  "aborted",
  "unsupported",
  "not-deterministic",
] as const;
export type StepStatus = (typeof STEP_STATUSES)[number];

export const ATTEMPT_STATUSES = [
  "running",
  "succeeded",
  "failed",
  "timed-out",
  "log-limit",
  "output-limit",
  "not-deterministic",
  "cancelled",
  /** The machine, the connection, the cache or the worker was at fault, not the build. */
  "interrupted",
] as const;
export type AttemptStatus = (typeof ATTEMPT_STATUSES)[number];

export const PHASES = ["copying", "building", "publishing"] as const;
export type Phase = (typeof PHASES)[number];

export function isFinal(status: BuildStatus): status is FinalStatus {
  return status !== "queued" && status !== "building";
}
