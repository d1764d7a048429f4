import type { Outcome } from "@kiln/db/steps";
import { stripColours } from "@kiln/local-nix";
import type { BuildResult } from "@kiln/nix-core";

export type FailedOutcome = Exclude<Outcome, { status: "succeeded" }>;

/** What to check on the machine after a fault: that it answers, or that it can also build. */
export type MachineCheck = "connection" | "build";

/** Ends an attempt early, with the outcome that it is to report. */
export class AttemptFailure extends Error {
  constructor(
    readonly outcome: FailedOutcome,
    readonly machineCheck: MachineCheck | null = null,
  ) {
    super(outcome.error);
  }
}

const DISK_FULL = /build failure may have been caused by lack of free disk space\s*$/;

/**
 * Faults of the derivation that Nix reports as `misc-failure`, a status that otherwise means a fault of the machine.
 */
const DERIVATION_FAULTS = [
  /^error: cycle detected in build of /,
  /^error: fixed output derivation '.*' is not allowed to refer to other store paths/,
  /^error: file ['"].*['"] has an unsupported type$/s,
  /^error: path '.*' exceeds maximum NAR directory depth of \d+$/s,
  /^error: invalid file name '.*' in 'exportReferencesGraph'$/s,
  /^error: odd number of tokens in 'exportReferencesGraph'/,
  /^error:\s+… while parsing derivation '/,
];

const REFERENCE_CRASH = /\S+ nix::StorePath nix::Store::makeFixedOutputPath.*Assertion `references\.empty\(\)' failed/;

/** Null, unless a session's last output shows that the derivation itself has crashed Nix, as it would on every try. */
export function classifyCrash(lastOutput: string): AttemptFailure | null {
  const words = REFERENCE_CRASH.exec(lastOutput)?.[0];
  if (!words) return null;
  return new AttemptFailure({
    status: "failed",
    error: `A fixed output must not refer to a store path. Nix crashed: ${words}`,
  });
}

/** Decides whether the derivation or the machine is at fault for a result. Returns null for a success. */
export function classifyBuildResult(result: BuildResult, fixedOutput: boolean): AttemptFailure | null {
  const error = stripColours(result.message).trim() || `Nix reported ${result.status}`;
  const machineFault = () => new AttemptFailure({ status: "interrupted", error, countsTowardsMaxTries: true }, "build");
  switch (result.status) {
    case "built":
    case "substituted":
    case "already-valid":
    case "resolves-to-already-valid":
      return null;
    case "permanent-failure":
    case "cached-failure":
    case "input-rejected":
    case "output-rejected":
      return new AttemptFailure({ status: "failed", error });
    case "transient-failure":
      // Nix gives this status to every failure of a fixed-output build, and to any other only on a full disk.
      return fixedOutput && !DISK_FULL.test(error)
        ? new AttemptFailure({ status: "failed", error, download: true })
        : machineFault();
    case "timed-out":
      return new AttemptFailure({ status: "timed-out", error, download: fixedOutput });
    case "log-limit-exceeded":
      return new AttemptFailure({ status: "log-limit", error });
    case "not-deterministic":
      return new AttemptFailure({ status: "not-deterministic", error });
    case "misc-failure":
      return DERIVATION_FAULTS.some((words) => words.test(error))
        ? new AttemptFailure({ status: "failed", error })
        : machineFault();
    case "dependency-failed":
    case "no-substituters":
      return machineFault();
  }
}
