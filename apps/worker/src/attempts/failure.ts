import type { Outcome } from "@kiln/db/steps";
import type { Blame } from "./blame";

export type FailedOutcome = Exclude<Outcome, { status: "succeeded" }>;

/**
 * What to check on the machine after a fault: that it answers, that it can also build, or what its Nix offers. With
 * `alibi`, the outcome stands only if the machine can build.
 */
export type MachineCheck = "connection" | "build" | "offer" | "alibi";

/** Ends an attempt early, with the outcome that it is to report. */
export class AttemptFailure extends Error {
  constructor(
    readonly outcome: FailedOutcome,
    readonly machineCheck: MachineCheck | null = null,
  ) {
    super(outcome.error);
  }
}

/** The machine has not started the builder, so the step loses no try. */
export const refusal = (error: string) =>
  new AttemptFailure({ status: "interrupted", error, countsTowardsMaxTries: false, refused: true }, "offer");

/** What an attempt reports for a verdict. Null for a success. */
export function failureFor(blame: Blame, error: string): AttemptFailure | null {
  switch (blame.on) {
    case "nobody":
      return null;
    case "derivation":
      return new AttemptFailure({ status: blame.status, error });
    case "download":
      return new AttemptFailure({ status: blame.status, error, doubt: "download" });
    case "unclear":
      return new AttemptFailure({ status: "failed", error, doubt: "unclear" });
    case "machine-if-broken":
      return new AttemptFailure({ status: "failed", error }, "alibi");
    case "refusal":
      return refusal(error);
    case "machine-limit": {
      const explained = `The machine's nix.conf has a lower timeout, max-silent-time or max-build-log-size: ${error}`;
      return new AttemptFailure({ status: "interrupted", error: explained, countsTowardsMaxTries: true });
    }
    case "machine":
      return new AttemptFailure({ status: "interrupted", error, countsTowardsMaxTries: true }, "build");
  }
}
