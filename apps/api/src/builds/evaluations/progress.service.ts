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
import { Reasons } from "../queue/reasons";
import { EvaluationsService } from "./evaluations.service";
import { Pace } from "./pace";

const RECHECK_MS = 5000;
const ESTIMATE_EVERY_MS = 1000;
/** Estimating takes at most one part in this many of a watcher's time, however many steps there are. */
const ESTIMATE_SHARE = 20;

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
    await sendEvents(reply, (gone) => this.follow(id, gone));
  }

  private async *follow(id: number, gone: AbortSignal): AsyncGenerator<ServerEvent> {
    const subscription = new SignalSubscription(this.bus, ["steps", "attempts", "evaluations", "machines"]);
    const pace = new Pace();
    let estimate: Estimate = { estimatedFinish: null };
    let estimateAt = performance.now() + ESTIMATE_EVERY_MS;
    try {
      for (let last = ""; !gone.aborted; await subscription.wait(RECHECK_MS, gone)) {
        const woken = performance.now();
        if (woken >= estimateAt) {
          estimate = await this.queue.estimate(id);
          estimateAt = woken + Math.max(ESTIMATE_EVERY_MS, ESTIMATE_SHARE * (performance.now() - woken));
        }
        const start = performance.now();
        const progress: Progress = { ...(await this.look(id)), ...estimate };
        const rest = pace.restAfter(progress.stepsLeft, start, performance.now());
        const data = JSON.stringify(progress);
        if (data !== last) yield { data };
        if (progress.evaluation.finished) return;
        last = data;
        await sleep(rest);
      }
    } finally {
      subscription.stop();
    }
  }

  private async look(id: number): Promise<Omit<Progress, keyof Estimate>> {
    const [evaluation, { stepsLeft, running, readyClasses }] = await Promise.all([
      this.evaluations.get(id),
      readWork(this.sql, id),
    ]);
    const reasons = readyClasses.length > 0 ? await Reasons.read(this.sql) : null;
    const obstacles = readyClasses
      .flatMap((classId) => reasons?.ofClass(classId) ?? [])
      .filter(({ kind }) => kind === "unsupported" || kind === "unavailable")
      .map(({ reason }) => reason);
    return { evaluation, stepsLeft, running, obstacles: [...new Set(obstacles)] };
  }
}
