import { basename, dirname } from "node:path";
import { addWarning, endEvaluation, listCurrentRuns, readMachineStates, storePlan, takeEvaluation } from "@kiln/db";
import type { EvaluationRun, Recipe, Sql } from "@kiln/db";
import { Bus } from "@kiln/queue";
import { faultLog, Lease, messageOf, Pump, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { EvaluationError, type EvaluationRequest, type Found } from "../evaluator";
import { TreesService, type Laid } from "../inputs/trees.service";
import { PlannerService } from "../planning/planner.service";
import { HostNixService } from "./host-nix.service";

/** An evaluation that has taken its process down this often is not started again. */
const MAX_RUNS = 5;

/** Takes queued evaluations, and runs each from its inputs to its stored jobs. */
@Injectable()
export class RunnerService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly pump = new Pump("evaluations", () => this.round());
  private readonly running = new Map<number, { controller: AbortController; done: Promise<void> }>();
  private readonly report = faultLog("evaluations");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly lease: Lease,
    private readonly nix: HostNixService,
    private readonly trees: TreesService,
    private readonly planner: PlannerService,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["evaluations", "revoked"], this.pump.wake);
  }

  async onModuleDestroy(): Promise<void> {
    await this.pump.stop();
    for (const { controller } of this.running.values()) controller.abort();
    await Promise.all([...this.running.values()].map(({ done }) => done));
  }

  private async round(): Promise<void> {
    const current = await listCurrentRuns(this.sql, this.lease.id, [...this.running.keys()]);
    for (const [id, { controller }] of this.running) if (!current.includes(id)) controller.abort();

    while (this.running.size < this.settings.KILN_EVALUATIONS) {
      const run = await takeEvaluation(this.sql, this.lease.id, [...this.running.keys()]);
      if (!run) return;
      const controller = new AbortController();
      const done = this.run(run, controller.signal)
        .catch(this.report)
        .finally(() => {
          this.running.delete(run.id);
          this.bus.send("evaluations");
          this.pump.wake();
        });
      this.running.set(run.id, { controller, done });
      this.bus.send("evaluations");
    }
  }

  private async run(run: EvaluationRun, signal: AbortSignal): Promise<void> {
    const skipped = new Set<string>();
    let error: string | null = null;
    try {
      if (run.runs > MAX_RUNS) throw new EvaluationError(`The evaluation was interrupted ${MAX_RUNS} times`);
      await this.evaluate(run, skipped, signal);
    } catch (cause) {
      if (signal.aborted) return;
      if (!(cause instanceof EvaluationError)) this.report(cause);
      error = messageOf(cause);
    }
    await endEvaluation(this.sql, run, { error, flake: null, skippedSystems: [...skipped].sort() });
  }

  private async evaluate(run: EvaluationRun, skipped: Set<string>, signal: AbortSignal): Promise<void> {
    const evaluator = await this.nix.evaluator();
    await this.trees.lay(run.recipe, signal, async (laid) => {
      const request = await this.request(run.recipe, laid);
      for await (const batch of evaluator.evaluate(request, signal)) {
        for (const found of batch) if (found.kind === "skipped") skipped.add(found.system);
        await this.store(run, batch);
      }
    });
  }

  private async request(recipe: Recipe, laid: Laid) {
    const { file, allowImportFromDerivation } = recipe;
    const isFlake = basename(file) === "flake.nix";
    const request: EvaluationRequest = {
      entry: isFlake
        ? { kind: "flake", dir: laid.source.dir, subdir: dirname(file).replace(/^\.$/, ""), attrs: {} }
        : { kind: "file", input: "source", path: file },
      arguments: laid.arguments,
      sources: { source: laid.source },
      systems: recipe.systems ?? (isFlake ? await this.machineSystems() : null),
      allowImportFromDerivation,
    };
    return request;
  }

  private async machineSystems(): Promise<string[] | null> {
    const systems = new Set((await readMachineStates(this.sql)).flatMap((machine) => machine.systems));
    return systems.size > 0 ? [...systems] : null;
  }

  private async store(run: EvaluationRun, batch: readonly Found[]): Promise<void> {
    const warnings = new Set<string>();
    const jobs = batch.filter((found) => found.kind === "job");
    const plan = await this.planner.plan(await this.nix.store(), jobs, (warning) => warnings.add(warning));
    plan.errors.push(...batch.filter((found) => found.kind === "error"));
    for (const warning of [...warnings].slice(0, 50)) await addWarning(this.sql, run.id, warning);
    if (!(await storePlan(this.sql, run, plan))) this.running.get(run.id)?.controller.abort();
    this.bus.send("steps");
  }
}
