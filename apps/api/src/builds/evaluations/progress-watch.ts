import { setTimeout as sleep } from "node:timers/promises";
import type { Estimate, Progress } from "@kiln/contracts";
import type { SignalSubscription } from "@kiln/server";
import { readUntil, SharedReads } from "../../platform";
import { PollInterval } from "./poll-interval";

const RECHECK_MS = 5000;
const ESTIMATE_EVERY_MS = 1000;
/** The time between estimates is at least this many times what one takes, however many steps there are. */
const ESTIMATE_SHARE = 20;

export interface ProgressSource {
  progress(): Promise<Omit<Progress, keyof Estimate>>;
  estimate(): Promise<Estimate>;
}

/** Polls one evaluation for all of its watchers, so that many cost no more than one. */
export class ProgressWatch {
  watchers = 0;
  private readonly stopped = new AbortController();
  private readonly reads = new SharedReads<Progress>();
  private readonly interval = new PollInterval();
  private polling: Promise<Progress> | undefined;
  private pauseMs = 0;
  private status: Progress["evaluation"]["status"] | undefined;
  private estimate: Estimate = { estimatedFinish: null, noEstimate: null };
  private estimateAt = performance.now() + ESTIMATE_EVERY_MS;

  constructor(
    private readonly source: ProgressSource,
    private readonly subscription: SignalSubscription,
  ) {}

  now(): Promise<Progress> {
    return this.reads.get("progress", async () => {
      const start = performance.now();
      const progress = await this.source.progress();
      this.pauseMs = this.interval.next(progress.stepsLeft, start, performance.now());
      // The reason for having no estimate may have been that the evaluator was still at work.
      const { status } = progress.evaluation;
      if (status !== this.status && this.estimate.noEstimate !== null) this.estimate = await this.source.estimate();
      this.status = status;
      return { ...progress, ...this.estimate };
    });
  }

  /** The progress once it may have changed. */
  next(): Promise<Progress> {
    this.polling ??= readUntil(this.stopped.signal, () => this.poll()).finally(() => (this.polling = undefined));
    return this.polling;
  }

  stop(): void {
    this.subscription.stop();
    this.stopped.abort();
  }

  private async poll(): Promise<Progress> {
    const { signal } = this.stopped;
    await sleep(this.pauseMs, undefined, { signal });
    await this.subscription.wait(RECHECK_MS, signal);
    const woken = performance.now();
    if (woken >= this.estimateAt) {
      this.estimate = await this.source.estimate();
      this.estimateAt = woken + Math.max(ESTIMATE_EVERY_MS, ESTIMATE_SHARE * (performance.now() - woken));
    }
    return this.now();
  }
}
