import { CacheError } from "@kiln/cache";
import type { Phase } from "@kiln/contracts";
import type { Claim, Outcome, Report } from "@kiln/db/steps";
import type { MachineLink } from "@kiln/machines";
import { FormatError, parseDerivation, ProtocolError, realisationsOf } from "@kiln/nix-core";
import { retry } from "@kiln/retry";
import { isExpected, messageOf, type Outages } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { UnrecordedSession } from "../machines/fleet.service";
import { describeFault } from "../machines/health.service";
import { build } from "./build";
import { Line } from "./line";
import type { LogWriter } from "./log-writer";
import type { Transfers } from "./transfers.service";
import { judgeCrash, Verdict, type Suspicion } from "./verdict";

/** Most phases of small steps are over sooner, and are not worth a write to the database. */
const SHOW_PHASE_AFTER_MS = 150;
const DAMAGED_TRANSFERS = 3;
const TRANSFER_PAUSE_MS = { first: 250, longest: 8000 };

interface Means {
  settings: Settings;
  transfers: Transfers;
  outages: Outages;
  log: LogWriter;
  showPhase(phase: Phase, note: string | null): void;
  logFault(error: unknown): void;
}

/** One try at a step on one machine: copy the inputs, build, publish the outputs. */
export class Attempt {
  private phase: Phase = "copying";
  private readonly milliseconds: Report["milliseconds"] = {};
  private readonly line: Line;

  constructor(
    private readonly claim: Claim,
    link: MachineLink,
    private readonly controller: AbortController,
    private readonly means: Means,
  ) {
    this.line = new Line(link, controller, means.settings.KILN_STALL_TIMEOUT);
  }

  async run(): Promise<{ report: Report; suspicion: Suspicion | null }> {
    const ending = await this.realise().catch((error: unknown) => this.judge(error));
    const published = "published" in ending ? ending.published.map(({ path }) => path) : null;
    const held = published && [...this.claim.inputs, ...published];
    const [abandoned] = await Promise.all([this.line.close(held), this.means.log.close()]);
    const [outcome, suspicion] = ending instanceof Verdict ? [ending.outcome, ending.suspicion] : [ending, null];
    return { report: { outcome, phase: this.phase, milliseconds: this.milliseconds, abandoned }, suspicion };
  }

  private async realise(): Promise<Outcome> {
    const { claim, line } = this;
    const { settings, transfers, log } = this.means;
    const drv = parseDerivation(claim.text);
    await this.during("copying", () => this.persist(() => transfers.copyInputs(line, claim.inputs)));
    const maxLogSize = settings.KILN_MAX_LOG_MIB * 1024 ** 2;
    const { outputs, built, infos } = await this.during("building", () => build(line, claim, drv, log, maxLogSize));
    log.flush();
    const realisations = realisationsOf(claim.resolved?.hashes ?? [], outputs);
    // What the machine said with the build's result serves the first try only.
    const told = infos ? [infos] : [];
    const publish = () =>
      transfers.publishOutputs(line, claim, drv, { paths: outputs, infos: told.pop() }, realisations);
    const published = await this.during("publishing", () => this.persist(publish));
    return { status: "succeeded", published, realisations, built };
  }

  private async during<T>(phase: Phase, work: () => Promise<T>): Promise<T> {
    this.phase = phase;
    const start = performance.now();
    const timer = setTimeout(() => this.means.showPhase(phase, null), SHOW_PHASE_AFTER_MS);
    try {
      return await work();
    } finally {
      clearTimeout(timer);
      this.milliseconds[phase] = Math.round(performance.now() - start);
    }
  }

  /** Repeats a transfer while the cache is unavailable or the bytes arrive damaged, so that neither costs a build. */
  private persist<T>(transfer: () => Promise<T>): Promise<T> {
    const deadline = Date.now() + this.means.settings.KILN_STALL_TIMEOUT * 1000;
    let damagedTransfers = 0;
    return retry(transfer, {
      signal: this.controller.signal,
      pauseMs: TRANSFER_PAUSE_MS,
      shouldRetry: (error) => {
        if (error instanceof CacheError) return Date.now() < deadline;
        const damaged = error instanceof FormatError || (error instanceof ProtocolError && this.line.answered);
        return damaged && ++damagedTransfers < DAMAGED_TRANSFERS;
      },
      onRetry: (error) => this.means.showPhase(this.phase, `Trying again: ${messageOf(error)}`),
    });
  }

  private async judge(thrown: unknown): Promise<Verdict> {
    const error: unknown = this.controller.signal.aborted ? this.controller.signal.reason : thrown;
    if (error instanceof Verdict) return error;
    // The outcome keeps only the message, which is too little to find a bug by.
    if (!isExpected(error)) this.means.logFault(error);
    if (error instanceof CacheError) {
      // An input that cannot be read from a sound cache may never be.
      const costsTry = this.phase === "copying" && (await this.means.outages.isAvailable());
      return new Verdict({ status: "interrupted", error: error.message, costsTry });
    }
    if (error instanceof UnrecordedSession) {
      return new Verdict({ status: "interrupted", error: error.message, costsTry: false });
    }
    this.line.distrust();
    const message = [describeFault(error), await this.line.whyLost()].filter(Boolean).join(": ");
    const crash = judgeCrash(message);
    if (crash) return crash;
    // A machine that never answered has seen nothing of the step.
    return new Verdict({ status: "interrupted", error: message, costsTry: this.line.answered }, "connection");
  }
}
