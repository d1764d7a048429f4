import type { Sql } from "@kiln/db";
import { listUnreadBuilds } from "@kiln/db/products";
import { faultLog, ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { LRUCache } from "lru-cache";
import { ProductsService } from "./products.service";

const BUILDS_IN_A_ROUND = 4;
const RETRY_MS = 5 * 60_000;

/** Reads new builds' `nix-support/` unasked, so that their metrics are kept even if their outputs are collected unseen. */
@Injectable()
export class ReadAheadService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("products", () => this.round());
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

  private async round(): Promise<void> {
    const builds = await listUnreadBuilds(this.sql, [...this.tried.keys()], BUILDS_IN_A_ROUND);
    for (const build of builds) {
      this.tried.set(build, true);
      await this.products.of(build).catch(this.report);
    }
    if (builds.length === BUILDS_IN_A_ROUND) this.loop.wakeIn(100);
  }
}
