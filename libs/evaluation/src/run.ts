import type { Sql } from "@kiln/db";
import { addWarning, lockRecipe, storeCoverage, storePlan, type EvaluationRun } from "@kiln/db/evaluations";
import {
  AllSkippedError,
  EvaluationError,
  type Coverage,
  type Found,
  type InputAccess,
  type JobFinder,
} from "./discovery";
import { openEntry } from "./entry";
import { withFileLock } from "./host/file-lock";
import type { HostNix } from "./host/host-nix";
import type { ScratchFolder } from "./host/scratch";
import type { InputCheckout } from "./inputs/check-out";
import type { InputLocker } from "./inputs/lock";
import { InputError, parseRecipeInputs, storedInputs } from "./inputs/parse";
import type { Planner } from "./planning/planner";
import { selectionOf, WantedSystems } from "./wanted";

const MAX_MESSAGES = 20;
const WARNINGS_OF_A_BATCH = 10;

export interface EvaluationResult {
  /** What is wrong with the expression or its inputs, if the evaluation failed as a whole. */
  error: string | null;
  /** The locked flake reference, if there is one. */
  flake: string | null;
  skippedSystems: string[];
}

export interface RunDependencies {
  sql: Sql;
  nix: HostNix;
  scratch: ScratchFolder;
  locker: InputLocker;
  checkout: InputCheckout;
  finder: JobFinder;
  planner: Planner;
  inputAccess: (project: string) => Promise<InputAccess>;
  onStepsStored: () => void;
}

/** One run of an evaluation: lock the inputs, check them out, find the jobs, and plan and store them batch by batch. */
export class Run {
  private readonly skippedSystems = new Set<string>();
  private readonly jobSystems = new Set<string>();
  private systems: WantedSystems | undefined;
  private coverage: Coverage | undefined;
  private readonly traces = new Set<string>();
  private readonly warnings = new Set<string>();

  constructor(
    private readonly dependencies: RunDependencies,
    private readonly run: EvaluationRun,
    private readonly signal: AbortSignal,
  ) {}

  /** The user's faults are part of the result. It throws for the farm's own, which another try may get past. */
  async execute(): Promise<EvaluationResult> {
    const { sql, nix, scratch } = this.dependencies;
    let ending: Pick<EvaluationResult, "error" | "flake">;
    try {
      const evaluate = () => scratch.use((folder) => this.evaluate(folder));
      ending = { flake: await withFileLock(nix.lockFile, "shared", this.signal, evaluate), error: null };
    } catch (error) {
      if (!(error instanceof EvaluationError || error instanceof InputError)) throw error;
      if (error instanceof AllSkippedError) for (const system of error.systems) this.skippedSystems.add(system);
      ending = { flake: null, error: error.message };
    }
    for (const warning of [...this.warnings, ...this.traces]) await addWarning(sql, this.run.id, warning);
    if (this.coverage) await storeCoverage(sql, this.run, this.coverage.attributes, this.coverage.leftOut);
    return { ...ending, skippedSystems: [...this.skippedSystems].sort() };
  }

  private async evaluate(folder: string): Promise<string | null> {
    const { run, signal } = this;
    const { sql, locker, checkout, finder } = this.dependencies;
    const inputs = await locker.lock(parseRecipeInputs(run.recipe, run), run, signal);
    const recipe = { ...run.recipe, inputs: storedInputs(inputs) };
    if (JSON.stringify(recipe) !== JSON.stringify(run.recipe)) await lockRecipe(sql, run, recipe);

    const warn = (message: string) => addBounded(this.warnings, message, "warnings");
    const to = { folder, project: run.project, signal, warn };
    const { lockedFlake, ...entry } = await openEntry(recipe, inputs, checkout, to);
    if (entry.entry.kind === "flake") this.systems = await WantedSystems.read(sql, run);
    const request = {
      ...entry,
      systems: this.systems?.list ?? recipe.systems,
      selection: selectionOf(recipe),
      onCoverage: (coverage: Coverage) => void (this.coverage = coverage),
      allowImportFromDerivation: recipe.allowImportFromDerivation,
      inputAccess: () => this.dependencies.inputAccess(run.project),
      onTrace: (message: string) => addBounded(this.traces, message, "traces"),
      onWarning: warn,
    };
    let narHash: string | null = null;
    async function* batches() {
      narHash = (yield* finder.evaluate(request, signal)).flakeNarHash;
    }
    const only = run.onlyJobs && new Set(run.onlyJobs);
    for await (const batch of batches()) {
      for (const found of batch) if (found.kind === "skipped") this.skippedSystems.add(found.system);
      const wanted = only ? batch.filter((found) => found.kind === "job" && only.has(found.name)) : batch;
      if (!(await this.planAndStore(wanted))) break;
    }
    if (!only) this.warnOfUnusedSystems(recipe.systems ?? []);
    return lockedFlake(narHash);
  }

  private warnOfUnusedSystems(wanted: string[]): void {
    const found = [...new Set([...this.jobSystems, ...this.skippedSystems])].sort();
    const others = found.length > 0 ? `. There are jobs for ${found.slice(0, 20).join(", ")}` : "";
    for (const system of wanted.filter((system) => !this.jobSystems.has(system))) {
      addBounded(this.warnings, `--system ${system} matches no job${others}`, "warnings");
    }
  }

  /** False if the evaluation was cancelled, or another process has taken it over. */
  private async planAndStore(batch: readonly Found[]): Promise<boolean> {
    const { sql, nix, planner, onStepsStored } = this.dependencies;
    const warnings = new Set<string>();
    const jobs = batch.filter((found) => found.kind === "job");
    const plan = await planner.plan(this.run, await nix.store(), jobs, (warning) => warnings.add(warning));
    for (const { system } of plan.jobs) this.jobSystems.add(system);
    await this.systems?.record(
      plan.jobs.map((job) => job.system),
      (warning) => warnings.add(warning),
    );
    plan.errors.push(...batch.filter((found) => found.kind === "error"));
    for (const warning of [...warnings].slice(0, WARNINGS_OF_A_BATCH)) await addWarning(sql, this.run.id, warning);
    const stored = await storePlan(sql, this.run, plan);
    onStepsStored();
    return stored;
  }
}

function addBounded(messages: Set<string>, message: string, kind: string): void {
  if (messages.size < MAX_MESSAGES) messages.add(message);
  else if (!messages.has(message)) messages.add(`Only the first ${MAX_MESSAGES} ${kind} are shown`);
}
