import { BinaryCache, CacheError, LogStore, PARTIAL, PARTIAL_EXPIRY_MS, UploadStore } from "@kiln/cache";
import { LISTED_PATHS, type Collected } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { deleteOldMachinePaths } from "@kiln/db/cache";
import {
  claimUnusedUploads,
  deleteSomeHistory,
  deleteSomeSteps,
  markEvaluations,
  markPaths,
  markSteps,
  readCacheSize,
  releaseHolds,
  sweepSomePaths,
  type CollectionRun,
  type Retention,
} from "@kiln/db/garbage";
import { messageOf, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluatorService } from "../../platform";
import { removeFiles, removeLeftovers, type Removal, type Stores } from "./remove-files";

const UPLOADS_AT_ONCE = 200;

interface Context extends Removal {
  dryRun: boolean;
  signal: AbortSignal;
}

/**
 * Runs one garbage collection: first history, then steps, then files. Each phase works in batches, so that the farm
 * keeps running in between.
 */
@Injectable()
export class CollectorService {
  private readonly stores: Stores;
  private readonly retention: Retention;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly evaluator: EvaluatorService,
    cache: BinaryCache,
    logs: LogStore,
    uploads: UploadStore,
  ) {
    this.stores = { sql, cache, logs, uploads };
    this.retention = {
      keepEvaluations: settings.KILN_KEEP_EVALUATIONS,
      graceDays: settings.KILN_GC_GRACE_DAYS,
      historyDays: settings.KILN_HISTORY_DAYS,
    };
  }

  /** The cache's size limit in bytes. */
  get limit(): number {
    return this.settings.KILN_CACHE_MAX_MIB * 1024 ** 2 || Infinity;
  }

  async collect(run: CollectionRun, dryRun: boolean, signal: AbortSignal): Promise<Collected> {
    const { sql, retention } = this;
    const context: Context = { run, dryRun, signal, stuck: { count: 0 } };
    await releaseHolds(sql, run.id);
    const history = await deleteInBatches(context, await markEvaluations(sql, run, retention), () =>
      deleteSomeHistory(sql, run),
    );
    const steps = await deleteInBatches(context, await markSteps(sql, run, retention), () =>
      deleteSomeSteps(sql, run, retention),
    );
    // A narinfo that an earlier collection left behind must be removed before the paths that it refers to.
    if (!dryRun) await removeLeftovers(this.stores, context, signal);
    if (!dryRun) await deleteOldMachinePaths(sql);
    const collected: Collected = {
      kind: "collect",
      ...history,
      ...steps,
      ...(await this.collectPaths(context)),
      uploads: await this.collectUploads(context),
      partialFiles: await this.collectPartialFiles(context),
      mirrors: await this.evaluator.call("collectMirrors", { dryRun }, signal),
    };
    const { count, first } = context.stuck;
    if (count === 0) return collected;
    throw new CacheError(`All was deleted except ${count} of the files. The first: ${messageOf(first)}`);
  }

  private async collectPaths({ run, dryRun, signal, stuck }: Context) {
    await markPaths(this.sql, run, this.retention, dryRun);
    const size = await readCacheSize(this.sql);
    const listed: string[] = [];
    const freed = { paths: 0, bytes: 0 };
    const sweep = async (graceDays: number, goal: number) => {
      while (freed.bytes < goal) {
        signal.throwIfAborted();
        const swept = await sweepSomePaths(this.sql, run, { graceDays, bytes: goal - freed.bytes, dryRun });
        if (!swept) return;
        await removeFiles(this.stores, { run, stuck }, swept.tombstones);
        freed.paths += swept.paths.length;
        freed.bytes += swept.bytes;
        listed.push(...swept.paths.slice(0, LISTED_PATHS - listed.length));
      }
    };
    await sweep(this.retention.graceDays, Infinity);
    await sweep(0, size - this.limit);
    return { ...freed, listed, bytesLeft: size - freed.bytes, overLimit: size - freed.bytes > this.limit };
  }

  private async collectUploads({ run, dryRun, signal, stuck }: Context): Promise<number> {
    let count = 0;
    const ids: string[] = [];
    const flush = async () => {
      signal.throwIfAborted();
      const unused = await claimUnusedUploads(this.sql, run, ids.splice(0), dryRun);
      if (!dryRun) await removeFiles(this.stores, { run, stuck }, unused);
      count += unused.length;
    };
    for await (const id of this.stores.uploads.list()) if (ids.push(id) === UPLOADS_AT_ONCE) await flush();
    await flush();
    return count;
  }

  private async collectPartialFiles({ dryRun }: Context): Promise<number> {
    const { storage } = this.stores.cache;
    let count = 0;
    for await (const { key, modifiedAt } of storage.scan(`${PARTIAL}/`)) {
      if (modifiedAt.getTime() > Date.now() - PARTIAL_EXPIRY_MS) continue;
      if (!dryRun) await storage.remove([key]);
      count++;
    }
    return count;
  }
}

/** Runs batches until nothing is left, and adds up what they delete. A dry run returns the forecast instead. */
async function deleteInBatches<Kind extends string>(
  { dryRun, signal }: Context,
  forecast: Record<Kind, number>,
  batch: () => Promise<Record<Kind, number> | null>,
): Promise<Record<Kind, number>> {
  if (dryRun) return forecast;
  const total = { ...forecast };
  for (const kind in total) total[kind] = 0;
  for (let deleted = await batch(); deleted; deleted = await batch()) {
    for (const kind in total) total[kind] += deleted[kind];
    signal.throwIfAborted();
  }
  return total;
}
