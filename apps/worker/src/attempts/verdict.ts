import type { Outcome } from "@kiln/db/steps";
import { stripColours } from "@kiln/local-nix";
import type { BuildResult } from "@kiln/nix-core";

export type Ending = Exclude<Outcome, { status: "succeeded" }>;

/** What to check on the machine after a fault: that it answers, or that it can build. */
export type Suspicion = "connection" | "build";

/** Ends an attempt early, with the outcome that it is to report. */
export class Verdict extends Error {
  constructor(
    readonly outcome: Ending,
    readonly suspicion: Suspicion | null = null,
  ) {
    super(outcome.error);
  }
}

const DISK_FULL = /build failure may have been caused by lack of free disk space\s*$/;

/** Faults of a derivation to which Nix gives the same status as to those of a machine. */
const MISFILED = [
  /^error: cycle detected in build of /,
  /^error: fixed output derivation '.*' is not allowed to refer to other store paths/,
  /^error: file ['"].*['"] has an unsupported type$/s,
  /^error: path '.*' exceeds maximum NAR directory depth of \d+$/s,
  /^error: invalid file name '.*' in 'exportReferencesGraph'$/s,
  /^error: odd number of tokens in 'exportReferencesGraph'/,
  /^error:\s+… while parsing derivation '/,
];

const REFERENCE_CRASH = /\S+ nix::StorePath nix::Store::makeFixedOutputPath.*Assertion `references\.empty\(\)' failed/;

/** Null, unless a session's last words show that the derivation itself has crashed Nix, as it would on every try. */
export function judgeCrash(lastWords: string): Verdict | null {
  const words = REFERENCE_CRASH.exec(lastWords)?.[0];
  if (!words) return null;
  return new Verdict({
    status: "failed",
    error: `A fixed output must not refer to a store path. Nix crashed: ${words}`,
  });
}

/** Whose fault a build's status is. Null if the outputs are there. */
export function judgeBuild(result: BuildResult, fixedOutput: boolean): Verdict | null {
  const error = stripColours(result.message).trim() || `Nix reported ${result.status}`;
  const machineFault = () => new Verdict({ status: "interrupted", error, costsTry: true }, "build");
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
      return new Verdict({ status: "failed", error });
    case "transient-failure":
      // Nix gives this status to every failure of a fixed-output build, and to any other only on a full disk.
      return fixedOutput && !DISK_FULL.test(error) ? new Verdict({ status: "failed", error }) : machineFault();
    case "timed-out":
      return new Verdict({ status: "timed-out", error });
    case "log-limit-exceeded":
      return new Verdict({ status: "log-limit", error });
    case "not-deterministic":
      return new Verdict({ status: "not-deterministic", error });
    case "misc-failure":
      return MISFILED.some((words) => words.test(error)) ? new Verdict({ status: "failed", error }) : machineFault();
    case "dependency-failed":
    case "no-substituters":
      return machineFault();
  }
}
