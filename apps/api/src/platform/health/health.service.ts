import { BinaryCache, CACHE_INFO_KEY, CacheError } from "@kiln/cache";
import type { Health } from "@kiln/contracts";
import { uninterrupted, type Sql } from "@kiln/db";
import { Redis } from "@kiln/queue";
import { describeHealth, findUnavailableServices, FullDisks, SQL, type SharedService } from "@kiln/server";
import { Inject, Injectable, ServiceUnavailableException } from "@nestjs/common";

@Injectable()
export class HealthService {
  /** Requests tend to fail together, so concurrent callers share one set of probes. */
  private probing: Promise<SharedService[]> | undefined;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly redis: Redis,
    private readonly cache: BinaryCache,
    private readonly disks: FullDisks,
  ) {}

  async check(): Promise<Health> {
    const trouble = describeHealth(...(await Promise.all([this.findUnavailable(), this.disks.find()])));
    if (trouble) throw new ServiceUnavailableException(trouble);
    return { status: "ok" };
  }

  findUnavailable(): Promise<SharedService[]> {
    return (this.probing ??= uninterrupted(() =>
      findUnavailableServices(this.sql, this.redis, this.cache.storage),
    ).finally(() => (this.probing = undefined)));
  }

  /**
   * Throws if the storage itself is missing. An unmounted folder or a deleted bucket seems to lack every file, so call
   * this before telling a client that a file does not exist.
   */
  async requireCache(): Promise<void> {
    if ((await this.cache.storage.size(CACHE_INFO_KEY)) !== null) return;
    throw new CacheError("The cache has lost its nix-cache-info. Mount it again or, if it was emptied, restart Kiln");
  }
}
