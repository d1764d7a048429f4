import { setTimeout as sleep } from "node:timers/promises";
import type { Estimate, Progress } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { readWork } from "@kiln/db/steps";
import { Bus } from "@kiln/queue";
import { SignalSubscription, SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { sendEvents, type ServerEvent } from "../../platform";
import { QueueService } from "../queue/queue.service";
import { WaitReasons } from "../queue/wait-reasons";
import { EvaluationsService } from "./evaluations.service";
import { PollInterval } from "./poll-interval";

const RECHECK_MS = 5000;
const ESTIMATE_EVERY_MS = 1000;
/** The time between estimates is at least this many times what one takes, however many steps there are. */
const ESTIMATE_SHARE = 20;

/** Streams an evaluation's progress as server-sent events, until every job has a final status. */
@Injectable()
export class ProgressService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly evaluations: EvaluationsService,
    private readonly queue: QueueService,
  ) {}

  async send(reply: FastifyReply, id: number): Promise<void> {
    await this.evaluations.require(id);
    await sendEvents(reply, (disconnected) => this.follow(id, disconnected));
  }

  private async *follow(id: number, disconnected: AbortSignal): AsyncGenerator<ServerEvent> {
    const subscription = new SignalSubscription(this.bus, ["steps", "attempts", "evaluations", "machines"]);
    const interval = new PollInterval();
    let estimate: Estimate = { estimatedFinish: null };
    let estimateAt = performance.now() + ESTIMATE_EVERY_MS;
    try {
      for (let last = ""; !disconnected.aborted; await subscription.wait(RECHECK_MS, disconnected)) {
        const woken = performance.now();
        if (woken >= estimateAt) {
          estimate = await this.queue.estimate(id);
          estimateAt = woken + Math.max(ESTIMATE_EVERY_MS, ESTIMATE_SHARE * (performance.now() - woken));
        }
        const start = performance.now();
        const progress: Progress = { ...(await this.readProgress(id)), ...estimate };
        const pauseMs = interval.next(progress.stepsLeft, start, performance.now());
        const data = JSON.stringify(progress);
        if (data !== last) yield { data };
        if (progress.evaluation.finished) return;
        last = data;
        await sleep(pauseMs);
      }
    } finally {
      subscription.stop();
    }
  }

  private async readProgress(id: number): Promise<Omit<Progress, keyof Estimate>> {
    const [evaluation, { stepsLeft, running, readyClasses }] = await Promise.all([
      this.evaluations.get(id),
      readWork(this.sql, id),
    ]);
    const reasons = readyClasses.length > 0 ? await WaitReasons.read(this.sql) : null;
    const obstacles = readyClasses
      .flatMap((classId) => reasons?.ofClass(classId) ?? [])
      .filter(({ kind }) => kind === "unsupported" || kind === "unavailable")
      .map(({ reason }) => reason);
    return { evaluation, stepsLeft, running, obstacles: [...new Set(obstacles)] };
  }
}
