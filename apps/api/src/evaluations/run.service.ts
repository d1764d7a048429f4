import type { Sql } from "@kiln/db";
import { addWarning, endEvaluation, lockRecipe, storePlan, type EvaluationRun } from "@kiln/db/evaluations";
import { readMachineStates } from "@kiln/db/machines";
import { Bus } from "@kiln/queue";
import { log, messageOf, Outages, SQL, Counters } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluationError, type Found } from "../evaluator";
import { withFileLock } from "../garbage/file-lock";
import { LockerService } from "../inputs/locker.service";
import { InputError } from "../inputs/parse-input";
import { TreesService } from "../inputs/trees.service";
import { PlannerService } from "../planning/planner.service";
import { findEntry, lockedFlake } from "./entry";
import { HostNixService } from "./host-nix.service";

/** An evaluation that has taken its process down this often is not started again. */
const MAX_RUNS = 5;
const MAX_TRACES = 20;
const WARNINGS_OF_A_BATCH = 10;

const isUsersFault = (error: unknown) => error instanceof EvaluationError || error instanceof InputError;

/** Runs one evaluation, from its recipe to its stored jobs. */
@Injectable()
export class RunService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly outages: Outages,
    private readonly nix: HostNixService,
    private readonly locker: LockerService,
    private readonly trees: TreesService,
    private readonly planner: PlannerService,
    private readonly counters: Counters,
  ) {}

  async run(run: EvaluationRun, signal: AbortSignal): Promise<void> {
    const about = { evaluation: run.id, project: run.project, jobset: run.jobset };
    const start = performance.now();
    log("debug", "An evaluation has started", about);
    const skipped = new Set<string>();
    const traces = new Set<string>();
    const onTrace = (message: string) => {
      if (traces.size < MAX_TRACES) traces.add(message);
      else if (!traces.has(message)) traces.add(`Only the first ${MAX_TRACES} traces are shown`);
    };
    let ending: { flake: string | null; error: string | null };
    try {
      if (run.runs > MAX_RUNS) throw new EvaluationError(`The evaluation was interrupted ${MAX_RUNS} times`);
      const evaluate = () => this.evaluate(run, skipped, onTrace, signal);
      const locked = () => withFileLock(this.nix.lockFile, "shared", signal, evaluate);
      ending = {
        flake: await this.outages.retryThroughOutage(locked, { signal, isFinal: isUsersFault, about }),
        error: null,
      };
    } catch (cause) {
      if (signal.aborted) {
        log("info", "An evaluation was stopped", about);
        return;
      }
      ending = { flake: null, error: messageOf(cause) };
    }
    for (const trace of traces) await addWarning(this.sql, run.id, trace);
    await endEvaluation(this.sql, run, { ...ending, skippedSystems: [...skipped].sort() });
    const [outcome, ms] = [ending.error === null ? "evaluated" : "failed", Math.round(performance.now() - start)];
    this.counters.count.evaluations.observe({ outcome }, ms / 1000);
    log("info", "An evaluation has ended", { ...about, outcome, ms });
  }

  /** Returns the locked flake reference, if there is one. */
  private async evaluate(
    run: EvaluationRun,
    skipped: Set<string>,
    onTrace: (message: string) => void,
    signal: AbortSignal,
  ): Promise<string | null> {
    const recipe = await this.locker.lock(run.recipe, run, signal);
    if (JSON.stringify(recipe) !== JSON.stringify(run.recipe)) await lockRecipe(this.sql, run, recipe);
    const evaluator = await this.nix.evaluator();

    return this.trees.lay(recipe, run, signal, async (laid) => {
      const entry = await findEntry(recipe, laid);
      const systems = recipe.systems ?? (entry.entry.kind === "flake" ? await this.machineSystems() : null);
      const request = { ...entry, systems, onTrace, allowImportFromDerivation: recipe.allowImportFromDerivation };
      let narHash: string | null = null;
      async function* batches() {
        narHash = (yield* evaluator.evaluate(request, signal)).flakeNarHash;
      }
      const only = run.onlyJobs && new Set(run.onlyJobs);
      for await (const batch of batches()) {
        for (const found of batch) if (found.kind === "skipped") skipped.add(found.system);
        const wanted = only ? batch.filter((found) => found.kind === "job" && only.has(found.name)) : batch;
        if (!(await this.store(run, wanted))) break;
      }
      return lockedFlake(recipe, run, entry, narHash);
    });
  }

  private async machineSystems(): Promise<string[] | null> {
    const systems = new Set((await readMachineStates(this.sql)).flatMap((machine) => machine.systems));
    return systems.size > 0 ? [...systems] : null;
  }

  /** False if the evaluation has been taken from this run. */
  private async store(run: EvaluationRun, batch: readonly Found[]): Promise<boolean> {
    const warnings = new Set<string>();
    const jobs = batch.filter((found) => found.kind === "job");
    const plan = await this.planner.plan(run, await this.nix.store(), jobs, (warning) => warnings.add(warning));
    plan.errors.push(...batch.filter((found) => found.kind === "error"));
    for (const warning of [...warnings].slice(0, WARNINGS_OF_A_BATCH)) await addWarning(this.sql, run.id, warning);
    const stored = await storePlan(this.sql, run, plan);
    this.bus.send("steps");
    return stored;
  }
}
