import type { AttemptStatus, BuildStatus, Machine, Phase, StepStatus } from "@kiln/contracts";
import type { IconName, Tone } from "../design/icon";

export type Status =
  BuildStatus | StepStatus | AttemptStatus | Phase | Machine["health"] | "drained" | "evaluating" | "empty";

export interface Look {
  label: string;
  tone: Tone;
  icon: IconName;
}

const look = (label: string, tone: Tone, icon: IconName): Look => ({ label, tone, icon });

/** How each status appears, wherever it appears. */
export const LOOKS: Record<Status, Look> = {
  queued: look("Queued", "neutral", "clock"),
  waiting: look("Waiting", "neutral", "clock"),
  ready: look("Ready", "neutral", "clock"),

  evaluating: look("Evaluating", "busy", "spinner"),
  resolving: look("Resolving", "busy", "spinner"),
  running: look("Running", "busy", "spinner"),
  copying: look("Copying", "busy", "spinner"),
  building: look("Building", "busy", "spinner"),
  publishing: look("Publishing", "busy", "spinner"),

  succeeded: look("Succeeded", "good", "check"),

  failed: look("Failed", "bad", "cross"),
  "failed-with-output": look("Failed with output", "bad", "cross"),
  "dependency-failed": look("Dependency failed", "warning", "blocked"),
  "timed-out": look("Timed out", "bad", "cross"),
  "log-limit": look("Log too large", "bad", "cross"),
  "output-limit": look("Output too large", "bad", "cross"),
  "not-deterministic": look("Not deterministic", "bad", "cross"),
  "eval-error": look("Evaluation error", "bad", "alert"),
  empty: look("No jobs", "warning", "alert"),
  aborted: look("Aborted", "warning", "alert"),
  unsupported: look("Unsupported", "warning", "stopped"),
  interrupted: look("Interrupted", "warning", "alert"),
  cancelled: look("Cancelled", "neutral", "stopped"),

  up: look("Up", "good", "check"),
  down: look("Down", "bad", "cross"),
  unknown: look("Not contacted yet", "neutral", "clock"),
  drained: look("Drained", "warning", "stopped"),
};
