import { BinaryCache } from "@kiln/cache";
import { forgetIfFaulty } from "@kiln/cache-repair";
import type { Meta } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findCachedPaths, findRealised } from "@kiln/db/cache";
import type { EvaluationRun, Plan } from "@kiln/db/evaluations";
import { hold } from "@kiln/db/garbage";
import { findUnfinishedOrFailedSteps } from "@kiln/db/steps";
import type { LocalStore } from "@kiln/local-nix";
import type { StorePath } from "@kiln/nix-core";
import type { FoundJob } from "../discovery";
import { Adoption } from "./adoption";
import { FloatingHashes } from "./floating-hashes";
import { publishSources } from "./publish-sources";
import { readDerivation } from "./read-derivation";
import { Upstreams } from "./upstreams";
import { DerivationWalk } from "./walk";
import { withDependents } from "./with-dependents";

const INT_MAX = 2 ** 31 - 1;
/** Stands for Nix's limit of 0, which means none. */
const NO_LIMIT_SECONDS = 2_000_000;

type Warn = (warning: string) => void;

/** Turns jobs into the steps that remain to be built, and puts the sources of those into the cache. */
export class Planner {
  private readonly hashes = new FloatingHashes();

  constructor(
    private readonly sql: Sql,
    private readonly cache: BinaryCache,
    private readonly upstreams: Upstreams,
    private readonly adoption: Adoption,
  ) {}

  async plan(run: EvaluationRun, store: LocalStore, found: readonly FoundJob[], warn: Warn): Promise<Plan> {
    let walk = await this.walk(run, store, found, warn);
    if (await this.forgetVanished(walk, found)) walk = await this.walk(run, store, found, warn);
    const steps = walk.steps();
    const graph = new Map([...steps].map(([drvPath, { dependencies }]) => [drvPath, dependencies]));
    const refusals = refusalsAbove(graph, walk.refused);

    const plan: Plan = { steps: [], jobs: [], errors: [] };
    for (const job of found) {
      const file = walk.file(job.drvPath);
      const refusal = refusals.get(job.drvPath);
      if (refusal !== undefined) {
        plan.errors.push({ name: job.name, message: refusal });
      } else if (file) {
        const [system, outputs] = [file.system, walk.outputs(file)];
        plan.jobs.push({ ...job, system, outputs, meta: bounded(job.meta), cached: walk.hasAllOutputs(job.drvPath) });
      }
    }
    const needed = new Set(plan.jobs.filter(({ cached }) => !cached).map(({ drvPath }) => drvPath));
    for (const drvPath of needed) for (const dependency of graph.get(drvPath) ?? []) needed.add(dependency);
    const kept = [...steps.values()].filter(({ drvPath }) => needed.has(drvPath));
    const sources = kept.flatMap((step) => step.sources);
    await publishSources(this.sql, this.cache, run, store, sources);
    return { ...plan, steps: kept };
  }

  private async walk(
    run: EvaluationRun,
    store: LocalStore,
    found: readonly FoundJob[],
    warn: Warn,
  ): Promise<DerivationWalk> {
    const walk = new DerivationWalk({
      read: (drvPath) => readDerivation(store, drvPath, (drv) => this.hashes.of(store, drv)),
      hold: (names) => hold(this.sql, { kind: "evaluation", id: run.id }, names),
      indexed: (paths) => findCachedPaths(this.sql, paths),
      adopt: (paths) => this.adoption.findForeign(paths, warn),
      realised: (hashes) => findRealised(this.sql, hashes),
      unfinishedOrFailed: (drvPaths) => findUnfinishedOrFailedSteps(this.sql, drvPaths),
      upstream: (paths) => this.upstreams.find(paths, warn),
    });
    await walk.descend(found.map(({ drvPath }) => drvPath));
    return walk;
  }

  /**
   * Checks that the outputs of cached jobs are still in storage, and removes from the index those that are not. Returns
   * true if the walk must be repeated. Inputs need no such check, because a worker notices when one is missing.
   */
  private async forgetVanished(walk: DerivationWalk, found: readonly FoundJob[]): Promise<boolean> {
    const outputs = found.flatMap(({ drvPath }) => {
      const file = walk.file(drvPath);
      return file && walk.hasAllOutputs(drvPath)
        ? Object.values(walk.outputs(file)).filter((path) => path !== null)
        : [];
    });
    return (await forgetIfFaulty(this.sql, this.cache, outputs, false)).length > 0;
  }
}

/** Each derivation that is refused or needs one that is, with one of the reasons. */
function refusalsAbove(graph: Map<StorePath, StorePath[]>, refused: Map<StorePath, string>): Map<StorePath, string> {
  const refusals = new Map(refused);
  // A dependent is always reached after one of its dependencies.
  for (const drvPath of withDependents(graph, refused.keys())) {
    const below = graph.get(drvPath)?.find((dependency) => refusals.has(dependency));
    if (below) refusals.set(drvPath, refusals.get(below) ?? "");
  }
  return refusals;
}

function bounded(meta: Meta): Meta {
  const seconds = (limit: number) => (limit >= 1 ? Math.min(NO_LIMIT_SECONDS, Math.floor(limit)) : NO_LIMIT_SECONDS);
  const priority = Math.max(-INT_MAX, Math.min(INT_MAX, Math.round(meta.priority)));
  return { ...meta, priority, timeout: seconds(meta.timeout), maxSilent: seconds(meta.maxSilent) };
}
