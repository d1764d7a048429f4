import { BinaryCache } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { findCachedPaths, findRealised } from "@kiln/db/cache";
import { hold } from "@kiln/db/garbage";
import { finishResolving, listResolvingSteps, type Resolution, type ResolvingStep } from "@kiln/db/steps";
import { Bus } from "@kiln/queue";
import { faultLog, messageOf, orGiveUp, ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import pLimit from "p-limit";
import { EvaluatorService } from "../../platform";
import { cutOff, resolvedHash, resolveFloating } from "./resolve-floating";

const WRITES_AT_ONCE = 16;

const MIN_INTERVAL_MS = 30;

/**
 * Finds out, before a step is dispatched, what planning could not know: whether an upstream cache that did not respond
 * has its outputs, and the paths of its content-addressed inputs.
 */
@Injectable()
export class ResolverService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("resolver", () => this.reconcile(), MIN_INTERVAL_MS);
  private readonly report = faultLog("upstreams");

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly cache: BinaryCache,
    private readonly evaluator: EvaluatorService,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["steps"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  private async reconcile(): Promise<void> {
    const steps = await listResolvingSteps(this.sql);
    if (steps.length === 0) return;
    // This is never given up, since an evaluator process that fails says nothing about any step.
    const cached = await this.findCached(steps.filter(({ floating }) => !floating?.drvHash));
    await this.resolveOrSplit(steps, cached);
    this.bus.send("steps");
  }

  /** Halves a batch that keeps failing, until the step that is the cause stands alone and can be aborted. */
  private resolveOrSplit(steps: readonly ResolvingStep[], cached: ReadonlySet<ResolvingStep>): Promise<void> {
    return orGiveUp(
      () => this.resolve(steps, cached),
      async (cause) => {
        if (steps.length > 1) {
          const half = Math.ceil(steps.length / 2);
          await this.resolveOrSplit(steps.slice(0, half), cached);
          return this.resolveOrSplit(steps.slice(half), cached);
        }
        this.report(cause);
        const error = `Kiln cannot resolve the step: ${messageOf(cause)}`;
        await finishResolving(this.sql, new Map(steps.map(({ id }) => [id, { kind: "given-up", error }])));
      },
    );
  }

  private async resolve(steps: readonly ResolvingStep[], cached: ReadonlySet<ResolvingStep>): Promise<void> {
    const inputs = steps.flatMap(({ floating }) => floating?.inputs ?? []).map(({ drvHash }) => drvHash);
    const realisedInputs = await findRealised(this.sql, inputs);
    const resolutions = new Map(
      steps.map((step): [number, Resolution] => {
        if (cached.has(step)) return [step.id, { kind: "cached", realisations: [] }];
        return [step.id, step.floating ? resolveFloating(step, realisedInputs) : { kind: "unchanged" }];
      }),
    );

    const hashes = [...resolutions.values()].flatMap((resolution) => resolvedHash(resolution) ?? []);
    await pLimit(WRITES_AT_ONCE).map(resolutions, async ([id, resolution]) => {
      const hash = resolvedHash(resolution);
      if (hash) await hold(this.sql, { kind: "step", id }, [hash]);
    });
    const realised = await findRealised(this.sql, hashes);
    for (const [id, resolution] of resolutions) resolutions.set(id, cutOff(resolution, realised));
    await pLimit(WRITES_AT_ONCE).map(resolutions.values(), async (resolution) => {
      if (resolution.kind === "cached") await this.cache.publishRealisations(resolution.realisations);
    });
    await finishResolving(this.sql, resolutions);
  }

  private async findCached(steps: readonly ResolvingStep[]): Promise<Set<ResolvingStep>> {
    const paths = steps.flatMap(({ outputs }) => Object.values(outputs)).filter((path) => path !== null);
    const ours = await findCachedPaths(this.sql, paths);
    const missing = paths.filter((path) => !ours.has(path));
    const { present, warnings } = await this.evaluator.call("findUpstream", missing);
    for (const warning of warnings) this.report(warning);
    return new Set(
      steps.filter(({ outputs }) =>
        Object.values(outputs).every((path) => path !== null && (ours.has(path) || present.has(path))),
      ),
    );
  }
}
