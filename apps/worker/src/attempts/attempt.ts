import { CacheError } from "@kiln/cache";
import type { Phase } from "@kiln/contracts";
import type { Claim, Outcome, Report } from "@kiln/db/steps";
import type { MachineLink } from "@kiln/machines";
import { FormatError, parseDerivation, ProtocolError, realisationsOf } from "@kiln/nix-core";
import { retry } from "@kiln/retry";
import type { TimeLimits } from "@kiln/scheduler";
import { isExpected, messageOf, willRecur, type Outages } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { SessionRecordError } from "../machines/fleet.service";
import { describeFault } from "../machines/health.service";
import { AttemptSession } from "./attempt-session";
import { blameCrash } from "./blame";
import { build } from "./build";
import { AttemptFailure, failureFor, type MachineCheck } from "./failure";
import { withSizeLimit } from "./limits";
import type { LogWriter } from "./log-writer";
import type { Transfers } from "./transfers.service";

/** A phase is shown only once it has lasted this long. Shorter ones are not worth a write to the database. */
const SHOW_PHASE_AFTER_MS = 150;
const DAMAGED_TRANSFERS = 3;
const TRANSFER_PAUSE_MS = { first: 250, longest: 8000 };

interface AttemptDependencies {
  settings: Settings;
  transfers: Transfers;
  outages: Outages;
  log: LogWriter;
  showPhase(phase: Phase, note: string | null): void;
  logFault(error: unknown): void;
  readTimeLimits: () => Promise<TimeLimits | null>;
}

/** One try at a step on one machine: copy the inputs, build, publish the outputs. */
export class Attempt {
  private phase: Phase = "copying";
  private readonly milliseconds: Report["milliseconds"] = {};
  private readonly session: AttemptSession;

  constructor(
    private readonly claim: Claim,
    link: MachineLink,
    private readonly controller: AbortController,
    private readonly dependencies: AttemptDependencies,
  ) {
    this.session = new AttemptSession(link, controller, dependencies.settings.KILN_STALL_TIMEOUT);
  }

  async run(): Promise<{ report: Report; machineCheck: MachineCheck | null }> {
    const result = await this.realise().catch((error: unknown) => this.classify(error));
    const published = "published" in result ? result.published.map(({ path }) => path) : null;
    const present = published && [...this.claim.inputs, ...published];
    const [abandonedSessionToken] = await Promise.all([this.session.close(present), this.dependencies.log.close()]);
    const [outcome, machineCheck] =
      result instanceof AttemptFailure
        ? [withSizeLimit(result.outcome, this.dependencies.settings), result.machineCheck]
        : [result, null];
    return {
      report: { outcome, phase: this.phase, milliseconds: this.milliseconds, abandonedSessionToken },
      machineCheck,
    };
  }

  private async realise(): Promise<Outcome> {
    const { claim, session } = this;
    const { settings, transfers, log, readTimeLimits } = this.dependencies;
    const drv = parseDerivation(claim.text);
    await this.during("copying", () => this.retryTransfer(() => transfers.copyInputs(session, claim.inputs)));
    const maxLogSize = settings.KILN_MAX_LOG_MIB * 1024 ** 2;
    const { outputs, built, infos } = await this.during("building", () =>
      build(session, claim, drv, log, maxLogSize, readTimeLimits),
    );
    log.flush();
    const realisations = realisationsOf(claim.resolved?.hashes ?? [], outputs);
    // The path infos that came with the build's result are used for the first try only. A retry asks again.
    const knownInfos = infos ? [infos] : [];
    const publish = () =>
      transfers.publishOutputs(session, claim, drv, { paths: outputs, infos: knownInfos.pop() }, realisations);
    const published = await this.during("publishing", () => this.retryTransfer(publish));
    return { status: "succeeded", published, realisations, built };
  }

  private async during<T>(phase: Phase, work: () => Promise<T>): Promise<T> {
    this.phase = phase;
    const start = performance.now();
    const timer = setTimeout(() => this.dependencies.showPhase(phase, null), SHOW_PHASE_AFTER_MS);
    try {
      return await work();
    } finally {
      clearTimeout(timer);
      this.milliseconds[phase] = Math.round(performance.now() - start);
    }
  }

  /** Repeats a transfer while the cache is unavailable or the bytes arrive damaged, so that neither costs a build. */
  private retryTransfer<T>(transfer: () => Promise<T>): Promise<T> {
    const deadline = Date.now() + this.dependencies.settings.KILN_STALL_TIMEOUT * 1000;
    let damagedTransfers = 0;
    return retry(transfer, {
      signal: this.controller.signal,
      pauseMs: TRANSFER_PAUSE_MS,
      shouldRetry: (error) => {
        if (error instanceof CacheError) return Date.now() < deadline;
        const damaged = error instanceof FormatError || (error instanceof ProtocolError && this.session.answered);
        return damaged && ++damagedTransfers < DAMAGED_TRANSFERS;
      },
      onRetry: (error) => this.dependencies.showPhase(this.phase, `Trying again: ${messageOf(error)}`),
    });
  }

  private async classify(thrown: unknown): Promise<AttemptFailure> {
    const error: unknown = this.controller.signal.aborted ? this.controller.signal.reason : thrown;
    if (error instanceof AttemptFailure) return error;
    // The outcome keeps only the message, which is too little to find a bug by.
    if (!isExpected(error)) this.dependencies.logFault(error);
    if (error instanceof CacheError) {
      // If the cache works and an input still cannot be read, that may never change, so it costs a try.
      const countsTowardsMaxTries = this.phase === "copying" && (await this.dependencies.outages.isAvailable());
      return new AttemptFailure({ status: "interrupted", error: error.message, countsTowardsMaxTries });
    }
    if (error instanceof SessionRecordError) {
      return new AttemptFailure({
        status: "interrupted",
        error: error.message,
        countsTowardsMaxTries: willRecur(error),
      });
    }
    this.session.preventReuse();
    const message = [describeFault(error), await this.session.whyBroken()].filter(Boolean).join(": ");
    const crash = this.phase === "building" ? blameCrash(message) : null;
    const failure = crash && failureFor(crash.blame, crash.error);
    if (failure) return failure;
    // If the machine never answered, the step cannot have caused the fault.
    return new AttemptFailure(
      { status: "interrupted", error: message, countsTowardsMaxTries: this.session.answered },
      "connection",
    );
  }
}
