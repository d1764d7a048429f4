import { BinaryCache, CacheError } from "@kiln/cache";
import type { Health } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { Redis } from "@kiln/queue";
import { findUnavailableServices, noAnswerFrom, SQL, type SharedService } from "@kiln/server";
import { Inject, Injectable, ServiceUnavailableException } from "@nestjs/common";

@Injectable()
export class HealthService {
  /** Many requests fail together, and share one round of questions. */
  private asking: Promise<SharedService[]> | undefined;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly redis: Redis,
    private readonly cache: BinaryCache,
  ) {}

  async check(): Promise<Health> {
    const silent = await this.findSilent();
    if (silent.length > 0) throw new ServiceUnavailableException(noAnswerFrom(silent));
    return { status: "ok" };
  }

  findSilent(): Promise<SharedService[]> {
    return (this.asking ??= findUnavailableServices(this.sql, this.redis, this.cache.storage).finally(
      () => (this.asking = undefined),
    ));
  }

  /** An unmounted folder or a missing bucket lacks every file. Call this before telling a client that one is missing. */
  async requireCache(): Promise<void> {
    if ((await this.cache.storage.size("nix-cache-info")) !== null) return;
    throw new CacheError("The cache has lost its nix-cache-info. Mount it again or, if it was emptied, restart Kiln");
  }
}
