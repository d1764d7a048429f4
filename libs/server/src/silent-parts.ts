import { setTimeout as sleep } from "node:timers/promises";
import type { Storage } from "@kiln/cache";
import { hasWorker, type Sql } from "@kiln/db";
import type { Redis } from "@kiln/queue";

const ANSWER_MS = 3000;

export type Part = "PostgreSQL" | "Redis" | "the cache";

export const noAnswerFrom = (parts: readonly Part[]) => `No answer from ${parts.join(" and ")}`;

/** The shared parts that do not answer this process in time. */
export async function findSilentParts(sql: Sql, redis: Redis, storage: Storage): Promise<Part[]> {
  const probes: [Part, Promise<boolean>][] = [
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
