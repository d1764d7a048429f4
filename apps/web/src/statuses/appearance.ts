import type { AttemptStatus, BuildStatus, Machine, Phase, StepStatus } from "@kiln/contracts";
import type { IconName, Tone } from "../design/icon";

export type Status =
  BuildStatus | StepStatus | AttemptStatus | Phase | Machine["health"] | "drained" | "evaluating" | "empty";

export interface Appearance {
  label: string;
  tone: Tone;
  icon: IconName;
}

const appearance = (label: string, tone: Tone, icon: IconName): Appearance => ({ label, tone, icon });

/** How each status appears, wherever it appears. */
export const APPEARANCE: Record<Status, Appearance> = {
  queued: appearance("Queued", "neutral", "clock"),
  waiting: appearance("Waiting", "neutral", "clock"),
  ready: appearance("Ready", "neutral", "clock"),

  evaluating: appearance("Evaluating", "busy", "spinner"),
  resolving: appearance("Resolving", "busy", "spinner"),
  running: appearance("Running", "busy", "spinner"),
  copying: appearance("Copying", "busy", "spinner"),
  building: appearance("Building", "busy", "spinner"),
  publishing: appearance("Publishing", "busy", "spinner"),

  succeeded: appearance("Succeeded", "good", "check"),

  failed: appearance("Failed", "bad", "cross"),
  "failed-with-output": appearance("Failed with output", "bad", "cross"),
  "dependency-failed": appearance("Dependency failed", "warning", "blocked"),
  "timed-out": appearance("Timed out", "bad", "cross"),
  "log-limit": appearance("Log too large", "bad", "cross"),
  "output-limit": appearance("Output too large", "bad", "cross"),
  "not-deterministic": appearance("Not deterministic", "bad", "cross"),
  "eval-error": appearance("Evaluation error", "bad", "alert"),
  empty: appearance("No jobs", "warning", "alert"),
  aborted: appearance("Aborted", "warning", "alert"),
  unsupported: appearance("Unsupported", "warning", "stopped"),
  interrupted: appearance("Interrupted", "warning", "alert"),
  cancelled: appearance("Cancelled", "neutral", "stopped"),

  up: appearance("Up", "good", "check"),
  down: appearance("Down", "bad", "cross"),
  unknown: appearance("Not contacted yet", "neutral", "clock"),
  drained: appearance("Drained", "warning", "stopped"),
};
