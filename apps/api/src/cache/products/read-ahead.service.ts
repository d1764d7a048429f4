import type { Sql } from "@kiln/db";
import { listUnreadBuilds } from "@kiln/db/products";
import { faultLog, ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { LRUCache } from "lru-cache";
import { ProductsService } from "./products.service";

const BATCH_SIZE = 4;
const RETRY_MS = 5 * 60_000;

/**
 * Reads the `nix-support/` files of new builds in the background, so that their metrics survive even if the outputs are
 * collected before anyone asks for them.
 */
@Injectable()
export class ReadAheadService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("products", () => this.reconcile());
  private readonly report = faultLog("products");
  private readonly tried = new LRUCache<number, true>({ max: 1000, ttl: RETRY_MS });

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly products: ProductsService,
  ) {}

  onApplicationBootstrap(): void {
    this.loop.wake();
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  private async reconcile(): Promise<void> {
    const builds = await listUnreadBuilds(this.sql, [...this.tried.keys()], BATCH_SIZE);
    for (const build of builds) {
      this.tried.set(build, true);
      await this.products.of(build).catch(this.report);
    }
    if (builds.length === BATCH_SIZE) this.loop.wakeIn(100);
  }
}
