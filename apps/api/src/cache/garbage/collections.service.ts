import { BinaryCache } from "@kiln/cache";
import type { Collection, CollectionTask } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import {
  endCollection,
  findCollection,
  queueCollection,
  readCacheSize,
  releaseHolds,
  scheduleCollection,
  takeCollection,
  type CollectionRun,
} from "@kiln/db/garbage";
import { Bus } from "@kiln/queue";
import { faultLog, FullDisks, Lease, messageOf, notice, ReconcileLoop, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { found } from "../../platform";
import { CollectorService } from "./collector.service";
import { verifyCache } from "./verify";

/** The cache is measured this often, so its size can start a collection no more often than this. */
const MEASURE_EVERY_SECONDS = 300;

/** Runs the garbage collections and verifications that are requested or due, one at a time in the whole farm. */
@Injectable()
export class CollectionsService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("garbage", () => this.reconcile());
  private readonly report = faultLog("garbage");
  private readonly stopping = new AbortController();
  private measuredAt = -Infinity;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly bus: Bus,
    private readonly lease: Lease,
    private readonly cache: BinaryCache,
    private readonly collector: CollectorService,
    private readonly disks: FullDisks,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["garbage"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    this.stopping.abort(new Error("Its process was stopped"));
    return this.loop.stop();
  }

  async start(task: CollectionTask): Promise<Collection> {
    const collection = await queueCollection(this.sql, task);
    this.bus.send("garbage");
    return collection;
  }

  async get(id: number): Promise<Collection> {
    return found(await findCollection(this.sql, id), `collection ${id}`);
  }

  private async reconcile(): Promise<void> {
    await this.schedule();
    const run = await takeCollection(this.sql, this.lease.id);
    if (!run) return this.checkCacheSize();
    try {
      await endCollection(this.sql, run, await this.execute(run), null);
    } catch (error) {
      if (!this.stopping.signal.aborted) this.report(error);
      await endCollection(this.sql, run, null, [...(await this.disks.find()), messageOf(error)].join(". "));
    }
    this.bus.send("garbage", "steps");
  }

  private async schedule(): Promise<void> {
    if (this.settings.KILN_GC_INTERVAL > 0) await scheduleCollection(this.sql, this.settings.KILN_GC_INTERVAL);
  }

  /** Releases the holds that are no longer needed, and schedules a collection if the cache is over its limit. */
  private async checkCacheSize(): Promise<void> {
    if (performance.now() - this.measuredAt < MEASURE_EVERY_SECONDS * 1000) return;
    this.measuredAt = performance.now();
    await releaseHolds(this.sql);
    const { limit } = this.collector;
    if (limit === Infinity || (await readCacheSize(this.sql)) <= limit) return;
    await scheduleCollection(this.sql, MEASURE_EVERY_SECONDS);
    this.loop.wake();
  }

  private async execute(run: CollectionRun): Promise<Collection["report"]> {
    const { task } = run;
    const { signal } = this.stopping;
    if (task.kind === "verify") return verifyCache(this.sql, this.cache, task, signal);
    const collected = await this.collector.collect(run, task.dryRun, signal);
    if (collected.overLimit && !task.dryRun) {
      notice("What the cache must keep is larger than KILN_CACHE_MAX_MIB. Keep fewer evaluations, or raise the limit");
    }
    const fullDisks = await this.disks.find();
    return fullDisks.length > 0 ? { ...collected, fullDisks } : collected;
  }
}
