import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import type { Sql } from "@kiln/db";
import { expireProcesses, registerProcess, renewLease, type ProcessEntry } from "@kiln/db/processes";
import type { Bus } from "@kiln/queue";
import { ReconcileLoop } from "./reconcile-loop";

/** This process's lease. It also expires the leases of processes that have stopped renewing theirs. */
export class Lease {
  /** Changes when the lease was lost: what was claimed under the old id no longer counts. */
  id = randomUUID();
  private readonly loop = new ReconcileLoop("lease", () => this.renew());
  /** Expiring a lease waits for the lock on the graph, which must never delay a renewal, so it has its own loop. */
  private readonly expiry = new ReconcileLoop("lease", () => this.expireOthers());
  private renewedAt = -Infinity;
  private steadySince = Infinity;
  private draining = false;

  /** Renewals have a connection to themselves, `reserved`, since all those of `sql` may be waiting for a lock. */
  constructor(
    private readonly sql: Sql,
    private readonly reserved: Sql,
    private readonly bus: Bus,
    private readonly entry: Pick<ProcessEntry, "role" | "machineSelector" | "secretKeys">,
    private readonly seconds: number,
  ) {}

  async acquire(): Promise<void> {
    await this.register(this.id);
    this.loop.wake();
    // Some machines may have had no worker until now.
    if (this.entry.role === "worker") this.bus.send("steps");
  }

  /** Tells the others not to count on this worker for further steps. */
  drain(): void {
    this.draining = true;
    this.loop.wake();
  }

  /** Hands this process's work back at once, instead of when the lease would run out. */
  async release(): Promise<void> {
    await this.loop.stop();
    await this.expiry.stop();
    await this.expire(this.id);
  }

  private register(id: string): Promise<void> {
    const details = { ...this.entry, host: hostname(), pid: process.pid, draining: this.draining };
    return registerProcess(this.reserved, id, details, this.seconds);
  }

  private async renew(): Promise<void> {
    this.loop.wakeIn(this.halfMs / 4);
    const state = { draining: this.draining, reachesRedis: this.bus.isConnected };
    if (!(await renewLease(this.reserved, this.id, state, this.seconds))) {
      const id = randomUUID();
      await this.register(id);
      this.id = id;
      this.bus.send("revoked", "machines");
    }
    const now = Date.now();
    // This clock, unlike a monotonic one, shows that the host has slept. It can also be set back.
    if (Math.abs(now - this.renewedAt) > this.halfMs) this.steadySince = now;
    this.renewedAt = now;
    this.expiry.wake();
  }

  /** After an outage of the database every lease has run out. The others get time to renew theirs. */
  private async expireOthers(): Promise<void> {
    const steady = Date.now() - this.renewedAt <= this.halfMs && this.renewedAt - this.steadySince >= this.halfMs / 2;
    if (steady) await this.expire(null);
  }

  private get halfMs(): number {
    return this.seconds * 500;
  }

  private async expire(leaving: string | null): Promise<void> {
    if (await expireProcesses(this.sql, leaving)) this.bus.send("revoked", "steps", "evaluations");
  }
}
