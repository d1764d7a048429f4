import type { Sql } from "@kiln/db";
import {
  endEvaluation,
  readEvaluationLoad,
  requeueDroppedAndListRuns,
  takeEvaluation,
  type EvaluationRun,
} from "@kiln/db/evaluations";
import { describeEvaluator } from "@kiln/db/processes";
import type { EvaluationResult } from "@kiln/evaluation";
import { Bus } from "@kiln/queue";
import { Counters, faultLog, Lease, log, messageOf, Outages, ReconcileLoop, SETTINGS, SQL, Tasks } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { EvaluatorService } from "../../platform";

/** An evaluation that was interrupted this often may be what crashes the API, so it is not started again. */
const MAX_RUNS = 5;

/** Takes queued evaluations as their turns come, has the evaluator run them, and stops those that get cancelled. */
@Injectable()
export class RunnerService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("evaluations", () => this.reconcile());
  private readonly report = faultLog("evaluations");
  private readonly tasks = new Tasks(this.report);
  /** The lease under which this API last described its evaluator. */
  private describedAs: string | undefined;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly lease: Lease,
    private readonly outages: Outages,
    private readonly counters: Counters,
    private readonly evaluator: EvaluatorService,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["evaluations", "revoked"], this.loop.wake);
  }

  async onModuleDestroy(): Promise<void> {
    await this.loop.stop();
    await this.tasks.abortAll();
  }

  private async reconcile(): Promise<void> {
    const current = await requeueDroppedAndListRuns(this.sql, this.lease.id, this.tasks.ids);
    this.tasks.abort(this.tasks.ids.filter((id) => !current.includes(id)));

    const { missingJail } = this.evaluator;
    const slots = missingJail?.required ? 0 : this.settings.KILN_EVALUATIONS;
    const { id } = this.lease;
    if (this.describedAs !== id) await describeEvaluator(this.sql, id, slots, missingJail);
    this.describedAs = id;
    // An API that may not evaluate leaves the queue to the others. If there are none, it takes each evaluation, which
    // then fails with the reason.
    if (slots === 0 && (await readEvaluationLoad(this.sql)).slots > 0) return;

    while (this.tasks.ids.length < this.settings.KILN_EVALUATIONS) {
      const run = await takeEvaluation(this.sql, this.lease.id, this.tasks.ids);
      if (!run) return;
      void this.tasks
        .start(run.id, ({ signal }) =>
          this.run(run, signal).catch((error: unknown) => this.report(error, { evaluation: run.id })),
        )
        .then(() => this.bus.send("evaluations"));
      this.bus.send("evaluations");
    }
  }

  private async run(run: EvaluationRun, signal: AbortSignal): Promise<void> {
    const about = { evaluation: run.id, project: run.project, jobset: run.jobset };
    const start = performance.now();
    log("debug", "An evaluation has started", about);
    const result = await this.evaluate(run, signal, about);
    if (signal.aborted) {
      log("info", "An evaluation was stopped", about);
      return;
    }
    await endEvaluation(this.sql, run, result);
    const [outcome, ms] = [result.error === null ? "evaluated" : "failed", Math.round(performance.now() - start)];
    this.counters.count.evaluations.observe({ outcome }, ms / 1000);
    log("info", "An evaluation has ended", { ...about, outcome, ms });
  }

  private async evaluate(run: EvaluationRun, signal: AbortSignal, about: Record<string, string | number>) {
    const failed = (error: string): EvaluationResult => ({ error, flake: null, skippedSystems: [] });
    if (run.runs > MAX_RUNS) return failed(`The evaluation was interrupted ${MAX_RUNS} times`);
    // This runs `Evaluator.evaluate` (libs/evaluation/src/evaluator.ts) in the child process.
    // A user's error comes back as a result. Anything thrown is therefore the farm's fault, and is logged and retried.
    return this.outages
      .retryThroughOutage(() => this.evaluator.call("evaluate", run, signal), { signal, isFinal: () => false, about })
      .catch((error: unknown) => failed(messageOf(error)));
  }
}
