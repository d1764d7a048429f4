import { setTimeout as sleep } from "node:timers/promises";
import type { Storage } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { hasWorker } from "@kiln/db/processes";
import type { Redis } from "@kiln/queue";

const ANSWER_MS = 3000;

export type SharedService = "PostgreSQL" | "Redis" | "the cache";

export const noAnswerFrom = (parts: readonly SharedService[]) => `No answer from ${parts.join(" and ")}`;

/** The shared parts that do not answer this process in time. */
export async function findUnavailableServices(sql: Sql, redis: Redis, storage: Storage): Promise<SharedService[]> {
  const probes: [SharedService, Promise<boolean>][] = [
    ["PostgreSQL", hasWorker(sql).then(() => true)],
    ["Redis", redis.ping().then(() => true)],
    ["the cache", storage.size("nix-cache-info").then((size) => size !== null)],
  ];
  const deadline = sleep(ANSWER_MS, false, { ref: false });
  const silent = await Promise.all(
    probes.map(async ([part, probe]) => ((await Promise.race([probe.catch(() => false), deadline])) ? [] : [part])),
  );
  return silent.flat();
}
