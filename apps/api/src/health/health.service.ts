import { setTimeout as sleep } from "node:timers/promises";
import { BinaryCache, CacheError } from "@kiln/cache";
import { hasWorker, type Sql } from "@kiln/db";
import { Redis } from "@kiln/queue";
import { SQL } from "@kiln/server";
import { Inject, Injectable, ServiceUnavailableException } from "@nestjs/common";

const ANSWER_MS = 3000;

export type Part = "PostgreSQL" | "Redis" | "the cache";

export const noAnswerFrom = (parts: readonly Part[]) => `No answer from ${parts.join(" and ")}`;

@Injectable()
export class HealthService {
  /** Many requests fail together, and share one round of questions. */
  private asking: Promise<Part[]> | undefined;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly redis: Redis,
    private readonly cache: BinaryCache,
  ) {}

  async check(): Promise<{ status: "ok" }> {
    const silent = await this.findSilent();
    if (silent.length > 0) throw new ServiceUnavailableException(noAnswerFrom(silent));
    return { status: "ok" };
  }

  findSilent(): Promise<Part[]> {
    return (this.asking ??= this.ask().finally(() => (this.asking = undefined)));
  }

  /** An unmounted folder or a missing bucket lacks every file. Call this before telling a client that one is missing. */
  async requireCache(): Promise<void> {
    if ((await this.cache.storage.size("nix-cache-info")) !== null) return;
    throw new CacheError("The cache has lost its nix-cache-info. Mount it again or, if it was emptied, restart Kiln");
  }

  private async ask(): Promise<Part[]> {
    const probes: [Part, Promise<unknown>][] = [
      ["PostgreSQL", hasWorker(this.sql)],
      ["Redis", this.redis.ping()],
      ["the cache", this.requireCache()],
    ];
    const deadline = sleep(ANSWER_MS, false, { ref: false });
    const silent = await Promise.all(
      probes.map(async ([part, probe]) => {
        const answered = Promise.allSettled([probe]).then(([{ status }]) => status === "fulfilled");
        return (await Promise.race([answered, deadline])) ? [] : [part];
      }),
    );
    return silent.flat();
  }
}
