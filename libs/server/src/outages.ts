import { setTimeout as sleep } from "node:timers/promises";
import { CACHE_INFO_KEY, PARTIAL, type Storage } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { hasWorker } from "@kiln/db/processes";
import type { Redis } from "@kiln/queue";
import { retry } from "@kiln/retry";
import { faultLog, type Fields } from "./log";

/** A full disk may still have room for a few bytes. */
const PROBE_BYTES = 256 * 1024;
const ANSWER_MS = 3000;
const PAUSE_MS = 500;
const LONGEST_OUTAGE_MS = 3_600_000;
/** A short outage may be over before it is probed, so a few faults are retried though all services answer. */
const UNEXPLAINED_FAULTS = 3;

export interface OutageRetry {
  signal: AbortSignal;
  /** Whether an error is the work's own result, which another try would only repeat. */
  isFinal(error: unknown): boolean;
  /** Fields for the log. */
  about?: Fields;
}

/** Retries work while PostgreSQL or the cache is unavailable, so that an outage never becomes the work's result. */
export class Outages {
  private readonly report = faultLog("outages");

  constructor(
    private readonly sql: Sql,
    private readonly storage: Storage,
  ) {}

  retryThroughOutage<T>(work: () => Promise<T>, options: OutageRetry): Promise<T> {
    const { signal, about } = options;
    let unexplained = 0;
    return retry(work, {
      signal,
      pauseMs: 0,
      shouldRetry: async (error) => {
        if (options.isFinal(error)) return false;
        this.report(error, about);
        return !(await this.isAvailable()) || ++unexplained < UNEXPLAINED_FAULTS;
      },
      onRetry: async (error) => {
        await sleep(PAUSE_MS, null, { signal });
        // Each probe that fails throws the work's error, so that this is what a lasting outage ends with.
        const probe = async () => {
          if (!(await this.isAvailable())) throw error;
        };
        await retry(probe, { signal, pauseMs: PAUSE_MS, timeLimitMs: LONGEST_OUTAGE_MS });
      },
    });
  }

  async isAvailable(): Promise<boolean> {
    const probes = await Promise.allSettled([hasWorker(this.sql), probeStorage(this.storage)]);
    return probes.every(({ status }) => status === "fulfilled");
  }
}

/** Throws unless the storage takes a small file. */
export async function probeStorage(storage: Storage): Promise<void> {
  const key = `${PARTIAL}/probe`;
  await storage.write(key, Buffer.alloc(PROBE_BYTES));
  await storage.size(key);
  await storage.remove([key]);
}

export type SharedService = "PostgreSQL" | "Redis" | "the cache";

export const noAnswerFrom = (services: readonly SharedService[]) => `No answer from ${services.join(" and ")}`;

/** What /healthz says of the services that do not answer and the disks that are full. It is empty if all is well. */
export const describeHealth = (unavailable: readonly SharedService[], fullDisks: readonly string[]) =>
  [...(unavailable.length > 0 ? [noAnswerFrom(unavailable)] : []), ...fullDisks].join(". ");

/** The shared services that do not answer this process in time. */
export async function findUnavailableServices(sql: Sql, redis: Redis, storage: Storage): Promise<SharedService[]> {
  const probes: [SharedService, Promise<boolean>][] = [
    ["PostgreSQL", hasWorker(sql).then(() => true)],
    ["Redis", redis.ping().then(() => true)],
    ["the cache", storage.size(CACHE_INFO_KEY).then((size) => size !== null)],
  ];
  const deadline = sleep(ANSWER_MS, false, { ref: false });
  const unavailable = await Promise.all(
    probes.map(async ([service, probe]) =>
      (await Promise.race([probe.catch(() => false), deadline])) ? [] : [service],
    ),
  );
  return unavailable.flat();
}
