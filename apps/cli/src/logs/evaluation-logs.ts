import { setTimeout as sleep } from "node:timers/promises";
import type { EvaluationAttempt } from "@kiln/contracts";
import pLimit from "p-limit";
import type { FarmClient } from "../farm/client";
import { FarmRefusal } from "../farm/http";
import { retryDuringOutages } from "../farm/outages";
import { messageOf } from "../terminal/exit";
import { stderrColours, warning } from "../terminal/output";
import { PrefixedLog } from "./prefixed-log";
import { readLog } from "./print-log";

const POLL_MS = 250;
/** A farm allows one client 250 streams. */
const STREAMS = 100;

/** Prints the log of every attempt of an evaluation as it comes, from now until `finish` or `stop`. */
export class EvaluationLogs {
  private readonly limit = pLimit(STREAMS);
  private readonly logs = new Map<number, { printed: Promise<void>; unwanted: AbortController }>();
  private readonly over = new AbortController();
  private readonly polling: Promise<void>;

  constructor(
    private readonly farm: FarmClient,
    private readonly evaluation: number,
    private readonly print: (lines: string) => void,
  ) {
    this.polling = this.poll();
  }

  /** Prints what is left of the logs of the attempts that have ended. */
  async finish(): Promise<void> {
    this.over.abort();
    await this.polling;
    try {
      const attempts = await retryDuringOutages(() => this.followNew(), { notify: this.print });
      const ended = new Set(attempts.filter(({ status }) => status !== "running").map(({ attempt }) => attempt));
      // An attempt that still runs does so for another evaluation.
      for (const [attempt, { unwanted }] of this.logs) if (!ended.has(attempt)) unwanted.abort();
      await Promise.all([...this.logs.values()].map(({ printed }) => printed));
    } catch (error) {
      this.print(warning(`Some logs may be missing: ${messageOf(error)}`));
    }
  }

  stop(): void {
    this.over.abort();
    for (const { unwanted } of this.logs.values()) unwanted.abort();
  }

  /** The progress names only the steps that run at one moment, and so misses the quick ones. */
  private async poll(): Promise<void> {
    const { signal } = this.over;
    while (!signal.aborted) {
      // The progress reports an outage, and `finish` any error that lasts.
      await Promise.allSettled([this.followNew()]);
      // Many attempts cost the farm more to list, so they are polled less often.
      await Promise.allSettled([sleep(POLL_MS + this.logs.size, null, { signal })]);
    }
  }

  private async followNew(): Promise<EvaluationAttempt[]> {
    const attempts = await this.list();
    for (const attempt of attempts.filter(({ attempt }) => !this.logs.has(attempt))) {
      const unwanted = new AbortController();
      this.logs.set(attempt.attempt, { unwanted, printed: this.limit(() => this.follow(attempt, unwanted.signal)) });
    }
    return attempts;
  }

  private async list(): Promise<EvaluationAttempt[]> {
    const path = { id: this.evaluation };
    try {
      return await this.farm.list("GET /evaluations/{id}/attempts", { path });
    } catch (error) {
      if (!(error instanceof FarmRefusal && error.httpStatus === 404)) throw error;
      // An older farm has only this list, which holds 1,000 attempts at most.
      return (await this.farm.request("GET /evaluations/{id}/timeline", { path })).items;
    }
  }

  private async follow({ attempt, name }: EvaluationAttempt, until: AbortSignal): Promise<void> {
    const log = new PrefixedLog(name, stderrColours, this.print);
    try {
      await readLog(this.farm, attempt, (bytes) => log.push(bytes), { until, notify: () => undefined });
    } catch (error) {
      this.print(warning(`Cannot fetch the log of ${name}: ${messageOf(error)}`));
    }
    log.end();
  }
}
