/*
 * Decides whose fault a failed build is. docs/scheduling.md has the same decision as a table.
 *
 * A build chooses much of what Nix says about it: its log, which Nix may quote, and the names of its files. So every
 * pattern is anchored in Nix's own words, and no verdict takes a machine out of service. Only a failed check does that.
 */
import { stripColours } from "@kiln/local-nix";
import type { BuildLimits, BuildResult } from "@kiln/nix-core";

export type Blame =
  | { on: "nobody" }
  | { on: "derivation"; status: "failed" | "log-limit" | "not-deterministic" }
  /** The builder had the network, so the cause may lie there. */
  | { on: "download"; status: "failed" }
  /** The build and its surroundings would end it alike. Only a second try can tell them apart. */
  | { on: "unclear" }
  /** The builder could not be started. If the machine passes a trial build, the derivation has named a wrong one. */
  | { on: "machine-if-broken" }
  /** The machine's Nix does not offer what the step needs, and has not started it. */
  | { on: "refusal" }
  /** The machine's nix.conf has a lower limit than Kiln asked for, which a Nix daemon puts first. */
  | { on: "machine-limit" }
  | { on: "machine" };

export interface Evidence extends Pick<BuildResult, "status" | "message"> {
  fixedOutput: boolean;
  limits: BuildLimits;
  /** At least the first `LOG_START_BYTES` of the log. */
  logStart: string;
}

export const LOG_START_BYTES = 1024;

const FAILED: Blame = { on: "derivation", status: "failed" };

/** Nix sends these as a miscellaneous failure before 2.30, and as a rejected input since. */
const REFUSALS = [
  /^(error: )?a '.*' with features \{.*\} is required to build /,
  /^(error: )?unable to start any build/i,
  /^Cannot build '.*\n\s*Reason: (platform mismatch|missing system features|local builds are disabled)/,
  /^error: experimental Nix feature '[\w-]+' is disabled/,
];

/** Faults of the derivation that Nix sends as a miscellaneous failure, which otherwise is the machine's. */
const DERIVATION_FAULTS = [
  /^error: cycle detected in /,
  /^error: fixed.output derivation '.*' is not allowed to refer to other store paths/,
  /^error: file ['"].*['"] has an unsupported type$/s,
  /^error: path '.*' exceeds maximum NAR directory depth of \d+$/s,
  /^error: invalid file name '.*' in 'exportReferencesGraph'$/s,
  /^error: odd number of tokens in 'exportReferencesGraph'/,
  /^error: attribute '.*' of derivation '.*' must be a /,
  /^error: cannot process __json attribute/,
  /^error:\s+… while parsing derivation '/,
];

const NO_LOCAL_STORE = /^(error: )?unable to build with a primary store that isn't a local store/i;
const NO_OUTPUT = /^builder for '[^']*' failed to produce output path /;
const DISK_FULL = /\n\s*note: build failure may have been caused by lack of free disk space$/;
/** SIGHUP, SIGINT, SIGKILL and SIGTERM. The other signals are a program's own crashes. */
const KILLED = /^(builder for '[^']*'|Cannot build '[^']*'\.\s+Reason: builder) failed due to signal (1|2|9|15)\b/;
/** Nix writes this into the log, and reports exit code 1. Nix 2.8 puts it in wire format. */
// eslint-disable-next-line no-control-regex -- The format is binary.
const NOT_EXECUTED = /^(?:error: |\x01\n\x05\0{7}Error[^]{35})executing '[^']*': ([\w ]+)/;

export function blameResult(evidence: Evidence): Blame {
  const words = nixsOwnWords(evidence.message);
  const says = (pattern: RegExp) => pattern.test(words);
  switch (evidence.status) {
    case "built":
    case "substituted":
    case "already-valid":
    case "resolves-to-already-valid":
      return { on: "nobody" };
    case "permanent-failure":
      return blameStart(evidence.logStart) ?? (says(KILLED) ? { on: "unclear" } : FAILED);
    case "transient-failure":
      // Nix gives this status to every failure of a fixed-output build, and to any other only on a full disk.
      if (!evidence.fixedOutput || says(DISK_FULL)) return { on: "machine" };
      return blameStart(evidence.logStart) ?? { on: "download", status: "failed" };
    case "output-rejected":
      // A script can fail to download, and still end without an error.
      return evidence.fixedOutput && says(NO_OUTPUT) ? { on: "download", status: "failed" } : FAILED;
    case "input-rejected":
      if (REFUSALS.some(says)) return { on: "refusal" };
      return says(NO_LOCAL_STORE) ? { on: "machine" } : FAILED;
    case "misc-failure":
      if (REFUSALS.some(says)) return { on: "refusal" };
      return DERIVATION_FAULTS.some(says) ? FAILED : { on: "machine" };
    case "timed-out":
      // Kiln watches the time itself and gives Nix no limit, so this one is the machine's own.
      return { on: "machine-limit" };
    case "log-limit-exceeded": {
      const bytes = Number(/more than (\d+) bytes of log output$/.exec(words)?.[1] ?? Infinity);
      return reaches(bytes, evidence.limits.maxLogSize)
        ? { on: "derivation", status: "log-limit" }
        : { on: "machine-limit" };
    }
    case "not-deterministic":
      return { on: "derivation", status: "not-deterministic" };
    // Kiln has copied every input, so one that is missing was lost there. It does not use Nix's cache of failures.
    case "dependency-failed":
    case "no-substituters":
    case "cached-failure":
      return { on: "machine" };
  }
}

/** Leaves out the lines that Nix quotes from the log. */
const nixsOwnWords = (message: string) => stripColours(message.replace(/^ *> [^\n]*/gm, "")).trim();

/** Null unless the log says that the builder could not be started, for a reason that may be the machine's. */
function blameStart(logStart: string): Blame | null {
  const reason = NOT_EXECUTED.exec(stripColours(logStart))?.[1];
  if (reason === undefined || reason === "Argument list too long") return null;
  // A machine may claim a system whose emulator it lacks, and a trial build runs on its own system.
  return { on: reason === "Exec format error" ? "unclear" : "machine-if-broken" };
}

const reaches = (value: number, limit: number) => limit > 0 && value >= limit;

const REFERENCE_CRASH = /\S+ nix::StorePath nix::Store::makeFixedOutputPath.*Assertion `references\.empty\(\)' failed/;
const ATTRIBUTE_CRASH = /error: \[json\.exception\..*$/;
const FEATURE_OFF = /error: experimental Nix feature '[\w-]+' is disabled.*$/;

/**
 * For a session that ended without a result, given the end of its output. Null unless the derivation itself has ended
 * Nix, as it would on every try there.
 */
export function blameCrash(lastOutput: string): { blame: Blame; error: string } | null {
  const [reference, attribute, feature] = [REFERENCE_CRASH, ATTRIBUTE_CRASH, FEATURE_OFF].map(
    (pattern) => pattern.exec(lastOutput)?.[0],
  );
  if (reference)
    return { blame: FAILED, error: `A fixed output must not refer to a store path. Nix crashed: ${reference}` };
  if (attribute) return { blame: FAILED, error: `An attribute has the wrong type. Nix crashed: ${attribute}` };
  return feature ? { blame: { on: "refusal" }, error: feature } : null;
}
