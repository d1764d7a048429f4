import { PHASES } from "@kiln/contracts";
import type { Claim, Report } from "@kiln/db/steps";
import { log, Counters } from "@kiln/server";
import { Injectable } from "@nestjs/common";
import { FleetService } from "../machines/fleet.service";

/** The error of an attempt that was cancelled, or whose worker has lost its lease. */
export const REVOKED = "The attempt was taken from its worker";

/** Writes the log lines and metrics about attempts. */
@Injectable()
export class AttemptTelemetry {
  constructor(
    private readonly fleet: FleetService,
    private readonly counters: Counters,
  ) {}

  /** The fields of every line about an attempt. */
  about({ stepId, attemptId, machineId, name }: Claim) {
    return { step: stepId, attempt: attemptId, machine: this.fleet.nameOf(machineId), name };
  }

  started(claim: Claim): void {
    log("debug", "An attempt has started", this.about(claim));
  }

  ended(claim: Claim, { outcome, milliseconds }: Report): void {
    const interrupted = outcome.status === "interrupted" ? outcome : undefined;
    const status = interrupted?.error === REVOKED ? "cancelled" : outcome.status;
    const { attempts, phases } = this.counters.count;
    attempts.inc({ outcome: status });
    for (const phase of PHASES) {
      if (milliseconds[phase] !== undefined) phases.observe({ phase }, milliseconds[phase] / 1000);
    }
    log(interrupted?.countsTowardsMaxTries ? "warn" : "info", "An attempt has ended", {
      ...this.about(claim),
      outcome: status,
      copyingMs: milliseconds.copying,
      buildingMs: milliseconds.building,
      publishingMs: milliseconds.publishing,
      // The error of a failed build quotes its output, which belongs to its project.
      error: interrupted?.error,
    });
  }
}
