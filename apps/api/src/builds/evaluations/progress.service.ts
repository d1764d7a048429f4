import type { Estimate, Progress } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { readWork } from "@kiln/db/steps";
import { Bus } from "@kiln/queue";
import { SignalSubscription, SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { sendEvents, unlessAborted, type ServerEvent } from "../../platform";
import { QueueService } from "../queue/queue.service";
import { WaitReasons } from "../queue/wait-reasons";
import { EvaluationsService } from "./evaluations.service";
import { ProgressWatch } from "./progress-watch";

/** An evaluation may have thousands of classes, each with its own obstacle. The queue lists them all. */
const MAX_OBSTACLES = 20;

/** Streams an evaluation's progress as server-sent events, until every job has a final status. */
@Injectable()
export class ProgressService {
  private readonly watches = new Map<number, ProgressWatch>();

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
    const watch = this.watches.get(id) ?? this.startWatch(id);
    watch.watchers++;
    try {
      let progress = await watch.now();
      for (let last = ""; ; progress = await unlessAborted(watch.next(), disconnected)) {
        const data = JSON.stringify(progress);
        if (data !== last) yield { data };
        if (progress.evaluation.finished) return;
        last = data;
      }
    } finally {
      if (--watch.watchers === 0) {
        this.watches.delete(id);
        watch.stop();
      }
    }
  }

  private startWatch(id: number): ProgressWatch {
    const watch = new ProgressWatch(
      { progress: () => this.readProgress(id), estimate: () => this.queue.estimate(id) },
      new SignalSubscription(this.bus, ["steps", "attempts", "evaluations", "machines"]),
    );
    this.watches.set(id, watch);
    return watch;
  }

  private async readProgress(id: number): Promise<Omit<Progress, keyof Estimate>> {
    const [evaluation, { stepsLeft, running, readyClasses }] = await Promise.all([
      this.evaluations.get(id),
      readWork(this.sql, id),
    ]);
    const reasons = readyClasses.length > 0 ? await WaitReasons.read(this.sql, readyClasses) : null;
    const obstacles = readyClasses
      .flatMap((classId) => reasons?.ofClass(classId) ?? [])
      .filter(({ kind }) => kind === "unsupported" || kind === "unavailable")
      .map(({ reason }) => reason);
    return { evaluation, stepsLeft, running, obstacles: [...new Set(obstacles)].slice(0, MAX_OBSTACLES) };
  }
}
