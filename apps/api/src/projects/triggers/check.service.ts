import { isDeepStrictEqual } from "node:util";
import type { JobsetSettings } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Recipe } from "@kiln/db/evaluations";
import {
  DECLARATION_JOB,
  DECLARATION_JOBSET,
  findFollowingBack,
  findJobset,
  findLatestEvaluation,
  setFollows,
  storeCiConfig,
  type Check,
  type JobName,
  type PastEvaluation,
} from "@kiln/db/jobsets";
import { readMachineStates } from "@kiln/db/machines";
import { InputError, isOwnJob, parseInput, type JobsetAddress } from "@kiln/evaluation";
import { messageOf, SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluatorService } from "../../platform";
import { DeclarationsService } from "../declarations/declarations.service";
import { adoptCiConfig, CI_CONFIG_FILES, MAX_CI_CONFIG_BYTES, mayBeFlake } from "../jobsets/ci-config";
import { recipeOf, sourceInput } from "../jobsets/recipe";

export interface CheckOutcome {
  /** What to evaluate, if anything has changed. */
  recipe?: Recipe;
  error?: string;
}

/** Locks one jobset's inputs, and decides whether they need a new evaluation. */
@Injectable()
export class CheckService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly evaluator: EvaluatorService,
    private readonly declarations: DeclarationsService,
  ) {}

  async check(check: Check, signal: AbortSignal): Promise<CheckOutcome> {
    const owner = { project: check.project, jobset: check.jobset };
    if (check.jobset === DECLARATION_JOBSET) return this.checkDeclaration(check, owner, signal);
    const row = await findJobset(this.sql, check.project, check.jobset);
    if (!row?.jobset.source) return {};
    const stored = { ...row.jobset, source: row.jobset.source };
    const settings = row.readsCiConfig ? await this.withCiConfig(check, owner, stored, signal) : stored;
    if (!settings) return {};
    await this.recordBuildInputs(check, followedJobs(settings, owner));
    return { recipe: await this.changedRecipe(check, owner, recipeOf(settings), signal) };
  }

  /** A new jobset's settings, filled in from the file of another CI. Null if that is left to the next check. */
  private async withCiConfig(check: Check, owner: JobsetAddress, settings: JobsetSettings, signal: AbortSignal) {
    const holder = mayBeFlake(settings.source) ? sourceInput(settings) : undefined;
    const wanted = holder && { ...holder, owner, files: CI_CONFIG_FILES, maxBytes: MAX_CI_CONFIG_BYTES };
    const found = wanted && (await this.evaluator.call("readFirstFile", wanted, signal));
    const adopted = { ...settings, notes: [], ...(found && adoptCiConfig(settings, found.file, found.bytes)) };
    return (await storeCiConfig(this.sql, check, adopted)) ? adopted : null;
  }

  private async checkDeclaration(check: Check, owner: JobsetAddress, signal: AbortSignal): Promise<CheckOutcome> {
    const generator = await this.declarations.read(check, signal);
    const ownJob = { ...owner, job: DECLARATION_JOB };
    await this.recordBuildInputs(check, generator ? [ownJob, ...followedJobs(generator.settings, owner)] : []);
    if (!generator) return {};

    const unlocked = recipeOf(generator.settings);
    const inputs = unlocked.flakeReference ? unlocked.inputs : { ...generator.inputs, ...unlocked.inputs };
    const recipe = await this.changedRecipe(check, owner, { ...unlocked, inputs }, signal);
    try {
      await this.declarations.applyGenerated(ownJob, signal);
      return { recipe };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // The recipe is still evaluated, because the new evaluation may fix the invalid output.
      return { recipe, error: messageOf(error) };
    }
  }

  /** Records the jobs whose successes trigger this jobset, unless that would make a cycle. */
  private async recordBuildInputs(check: Check, jobs: JobName[]): Promise<void> {
    const cycle = await findFollowingBack(this.sql, check.jobsetId, jobs);
    await setFollows(this.sql, check.jobsetId, cycle ? [] : jobs);
    if (!cycle) return;
    const other = `${cycle.project}:${cycle.jobset}`;
    throw new InputError(
      `The build input ${other}:${cycle.job} makes a cycle: ${other} follows this jobset, so each would trigger the ` +
        "other without end. Remove one of the inputs, or give it a build's id",
    );
  }

  private async changedRecipe(check: Check, owner: JobsetAddress, unlocked: Recipe, signal: AbortSignal) {
    const previous = await findLatestEvaluation(this.sql, check.jobsetId, null, "evaluated");
    const recipe = await this.evaluator.call(
      "lockInputs",
      { recipe: unlocked, owner, previous: previous?.recipe },
      signal,
    );
    const latest = await findLatestEvaluation(this.sql, check.jobsetId, null);
    return (await this.isWorthEvaluating(check, recipe, latest)) ? recipe : undefined;
  }

  async isWorthEvaluating(check: Check, recipe: Recipe, last: PastEvaluation | undefined): Promise<boolean> {
    if (check.forced || !last?.latest || !isDeepStrictEqual(comparable(recipe), comparable(last.recipe))) return true;
    // The failure may have been the server's or the network's, so an explicit trigger evaluates again. A poll does not.
    if ((last.status === "failed" || last.status === "cancelled") && check.triggered) return true;
    if (last.status === "cancelled") return false;
    if (recipe.systems !== null || last.skippedSystems.length === 0) return false;
    const systems = (await readMachineStates(this.sql)).flatMap((machine) => machine.systems);
    return last.skippedSystems.some((system) => systems.includes(system));
  }
}

const comparable = (recipe: Recipe) => ({
  ...recipe,
  inputs: new Map(
    Object.entries(recipe.inputs).map(([name, { type, value, revision }]) => [name, [type, value, revision]]),
  ),
});

/**
 * A jobset does not follow its own jobs, because each success would change its inputs and trigger it again for ever.
 */
function followedJobs({ inputs }: JobsetSettings, owner: JobsetAddress): JobName[] {
  return Object.values(inputs)
    .map((input) => parseInput(input, owner))
    .flatMap((input) => (input.type === "build" && typeof input.build !== "number" ? [input.build] : []))
    .filter((job) => !isOwnJob(job, owner));
}
