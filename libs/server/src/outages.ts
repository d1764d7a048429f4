import { setTimeout as sleep } from "node:timers/promises";
import { PARTIAL, type Storage } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { hasWorker } from "@kiln/db/processes";
import { faultLog } from "./log";
import type { Fields } from "./log-lines";

/** A full disk may still have room for a few bytes. */
const PROBE_BYTES = 256 * 1024;
const PAUSE_MS = 500;
const LONGEST_OUTAGE_MS = 3_600_000;
/** An outage may be over before anyone looks. */
const UNEXPLAINED_FAULTS = 3;

export interface OutageRetry {
  signal: AbortSignal;
  /** Whether an error is the work's own result, which another try would only repeat. */
  isFinal(error: unknown): boolean;
  /** For the log. */
  about?: Fields;
}

/** Carries work over a time in which PostgreSQL or the cache is away, so that an outage never becomes its result. */
export class Outages {
  private readonly report = faultLog("outages");

  constructor(
    private readonly sql: Sql,
    private readonly storage: Storage,
  ) {}

  async retryThroughOutage<T>(work: () => Promise<T>, patience: OutageRetry): Promise<T> {
    const { signal } = patience;
    for (let unexplained = 0; ;) {
      try {
        return await work();
      } catch (error) {
        if (signal.aborted || patience.isFinal(error)) throw error;
        this.report(error, patience.about);
        const deadline = Date.now() + LONGEST_OUTAGE_MS;
        if ((await this.isAvailable()) && ++unexplained >= UNEXPLAINED_FAULTS) throw error;
        do {
          if (Date.now() > deadline) throw error;
          await sleep(PAUSE_MS, null, { signal });
        } while (!(await this.isAvailable()));
      }
    }
  }

  async isAvailable(): Promise<boolean> {
    const probes = await Promise.allSettled([hasWorker(this.sql), this.probeStorage()]);
    return probes.every(({ status }) => status === "fulfilled");
  }

  private async probeStorage(): Promise<void> {
    const key = `${PARTIAL}/probe`;
    await this.storage.write(key, Buffer.alloc(PROBE_BYTES));
    await this.storage.size(key);
    await this.storage.remove([key]);
  }
}
