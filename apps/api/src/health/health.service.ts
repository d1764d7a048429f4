import { setTimeout as sleep } from "node:timers/promises";
import { BinaryCache } from "@kiln/cache";
import { hasWorker, type Sql } from "@kiln/db";
import { Redis } from "@kiln/queue";
import { SQL } from "@kiln/server";
import { Inject, Injectable, ServiceUnavailableException } from "@nestjs/common";

const ANSWER_MS = 3000;

@Injectable()
export class HealthService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly redis: Redis,
    private readonly cache: BinaryCache,
  ) {}

  async check(): Promise<{ status: "ok" }> {
    const parts = { PostgreSQL: hasWorker(this.sql), Redis: this.redis.ping(), "the cache": this.cache.prepare() };
    const deadline = sleep(ANSWER_MS, false, { ref: false });
    const silent = await Promise.all(
      Object.entries(parts).map(async ([name, probe]) => {
        const answered = Promise.allSettled([probe]).then(([{ status }]) => status === "fulfilled");
        return (await Promise.race([answered, deadline])) ? [] : [name];
      }),
    );
    if (silent.flat().length > 0)
      throw new ServiceUnavailableException(`No answer from ${silent.flat().join(" and ")}`);
    return { status: "ok" };
  }
}
