import { join } from "node:path";
import type { BinaryCache, NarSources, UploadStore } from "@kiln/cache";
import type { MissingJail } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { EvaluationRun, Recipe } from "@kiln/db/evaluations";
import type { UpstreamSettings } from "@kiln/local-nix";
import type { StorePath } from "@kiln/nix-core";
import type { Secrets } from "@kiln/secrets";
import type { Settings } from "@kiln/settings";
import { JobFinder } from "./discovery";
import { collectMirrors, collectStore } from "./garbage";
import type { GitSource } from "./git";
import { FetchRecords } from "./host/fetch-records";
import { HostNix } from "./host/host-nix";
import { ScratchFolder } from "./host/scratch";
import { InputCheckout } from "./inputs/check-out";
import { InputLocker } from "./inputs/lock";
import { parseRecipeInputs, storedInputs, type JobsetAddress } from "./inputs/parse";
import { readFirstFile, readInputFile, type InputFile, type OptionalFiles } from "./inputs/read-file";
import { Repositories } from "./inputs/repositories";
import { Adoption } from "./planning/adoption";
import { Planner } from "./planning/planner";
import { Upstreams } from "./planning/upstreams";
import { Run, type EvaluationResult, type RunDependencies } from "./run";

const DAY_MS = 24 * 3600 * 1000;

export interface EvaluatorDependencies {
  settings: Settings;
  sql: Sql;
  secrets: Secrets;
  cache: BinaryCache;
  nars: NarSources;
  uploads: UploadStore;
  /** Called after each batch of jobs and steps has been stored. */
  onStepsStored: () => void;
}

/**
 * All the work that touches a repository or runs Nix on one. Each method takes one value and a signal, and both that value
 * and the result are plain data, so the caller may be another process.
 */
export class Evaluator {
  private constructor(
    private readonly settings: Settings,
    private readonly stages: RunDependencies,
    private readonly repositories: Repositories,
    private readonly upstreams: Upstreams,
    private readonly records: FetchRecords,
  ) {}

  /** Throws a LocalNixError if the host's Nix is missing or does not work. */
  static async open(dependencies: EvaluatorDependencies): Promise<Evaluator> {
    const { settings, sql, secrets, cache, nars, uploads, onStepsStored } = dependencies;
    const nix = new HostNix(settings);
    const scratch = new ScratchFolder(settings);
    const repositories = new Repositories(sql, settings, secrets);
    const upstreams = new Upstreams(sql, await nix.upstreams());
    const records = new FetchRecords(join(settings.KILN_DATA_DIR, "evaluator", "fetched"));
    // An upstream that gives no answer is warned of when the jobs are planned.
    const isUpstream = async (path: StorePath) => (await upstreams.find([path], () => undefined)).present.has(path);
    const stages: RunDependencies = {
      sql,
      nix,
      scratch,
      locker: new InputLocker(sql, settings, uploads, repositories),
      checkout: new InputCheckout(sql, uploads, nars, nix, repositories),
      finder: new JobFinder(await nix.store(), {
        processes: settings.KILN_EVAL_PROCESSES,
        memoryMiB: settings.KILN_EVAL_MEMORY_MIB,
        timeoutSeconds: settings.KILN_EVAL_TIMEOUT,
        maxDepth: settings.KILN_EVAL_MAX_DEPTH,
        maxJobs: settings.KILN_EVAL_MAX_JOBS,
        allowedUris: settings.KILN_ALLOWED_URIS,
        requireJail: settings.KILN_REQUIRE_JAIL,
        scratch: scratch.path,
      }),
      planner: new Planner(sql, cache, upstreams, new Adoption(sql, cache, upstreams)),
      inputAccess: async (project) => ({
        mirrors: repositories.mirrors,
        git: await repositories.credentials(project),
        records,
        isUpstream,
      }),
      onStepsStored,
    };
    return new Evaluator(settings, stages, repositories, upstreams, records);
  }

  /** The owner sweeps it every few seconds, and removes it at the end. */
  get scratch(): ScratchFolder {
    return this.stages.scratch;
  }

  /** Why Nix cannot run in a jail on this host, or null if it can. */
  async missingJail(): Promise<MissingJail | null> {
    const obstacle = await this.stages.finder.jailObstacle();
    return obstacle && { ...obstacle, required: this.settings.KILN_REQUIRE_JAIL };
  }

  /** Stores the evaluation's jobs, builds and steps as they are found. The caller records the result. */
  evaluate(run: EvaluationRun, signal: AbortSignal): Promise<EvaluationResult> {
    return new Run(this.stages, run, signal).execute();
  }

  /** The recipe with the revision that each input has now, and with each input's commits since `previous`. */
  async lockInputs(
    { recipe, owner, previous }: { recipe: Recipe; owner: JobsetAddress; previous?: Recipe },
    signal: AbortSignal,
  ): Promise<Recipe> {
    const inputs = await this.stages.locker.lock(parseRecipeInputs(recipe, owner), owner, signal, previous);
    return { ...recipe, inputs: storedInputs(inputs) };
  }

  /** Asks a repository for its refs, with the project's credentials. */
  async listRefs(
    { project, source, patterns }: { project: string; source: GitSource; patterns: string[] },
    signal: AbortSignal,
  ) {
    return this.repositories.mirrors.listRefs(source, patterns, await this.repositories.access(project, signal));
  }

  readInputFile(wanted: InputFile, signal: AbortSignal) {
    return readInputFile(this.repositories, wanted, signal);
  }

  readFirstFile(wanted: OptionalFiles, signal: AbortSignal) {
    return readFirstFile(this.repositories, wanted, signal);
  }

  upstreamSettings(): Promise<UpstreamSettings> {
    return this.stages.nix.upstreams();
  }

  /** Those of the paths that an upstream cache has with their whole closures. */
  async findUpstream(paths: StorePath[]): Promise<{ present: Set<StorePath>; warnings: Set<string> }> {
    const warnings = new Set<string>();
    const { present } = await this.upstreams.find(paths, (warning) => warnings.add(warning));
    return { present, warnings };
  }

  async collectMirrors({ dryRun }: { dryRun: boolean }, signal: AbortSignal): Promise<number> {
    const unusedSince = Date.now() - this.settings.KILN_GC_GRACE_DAYS * DAY_MS;
    if (!dryRun) await this.records.removeUnusedSince(unusedSince);
    return collectMirrors(this.stages.sql, this.repositories.mirrors, { unusedSince, dryRun }, signal);
  }

  /** False if there is more to collect, or evaluations kept the store busy. */
  collectStore(_: null, signal: AbortSignal): Promise<boolean> {
    return collectStore(this.stages.nix, signal);
  }
}
