import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { expireProcesses, registerProcess, renewLease, type Role, type Sql } from "@kiln/db";
import type { Bus } from "@kiln/queue";
import { Pump } from "./pump";

/** This process's lease. It also takes away the leases of processes that have fallen silent. */
export class Lease {
  /** Changes when the lease was lost: what was claimed under the old id no longer counts. */
  id = randomUUID();
  private readonly pump = new Pump("lease", () => this.renew());
  private renewedAt = 0;
  private steadySince = 0;

  constructor(
    private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly role: Role,
    private readonly seconds: number,
  ) {}

  async take(): Promise<void> {
    await this.register(this.id);
    this.pump.wake();
  }

  /** Hands this process's work back at once, instead of when the lease would run out. */
  async giveUp(): Promise<void> {
    await this.pump.stop();
    await this.expire(this.id);
  }

  private register(id: string): Promise<void> {
    return registerProcess(this.sql, { id, role: this.role, host: hostname() }, this.seconds);
  }

  private async renew(): Promise<void> {
    const half = this.seconds * 500;
    this.pump.wakeIn(half / 4);
    if (!(await renewLease(this.sql, this.id, this.seconds))) {
      const id = randomUUID();
      await this.register(id);
      this.id = id;
      this.bus.send("revoked", "offered");
    }
    // After an outage of the database every lease has run out. The others get time to renew theirs.
    const now = Date.now();
    if (now - this.renewedAt > half) this.steadySince = now;
    this.renewedAt = now;
    if (now - this.steadySince >= half / 2) await this.expire(null);
  }

  private async expire(leaving: string | null): Promise<void> {
    if (await expireProcesses(this.sql, leaving)) this.bus.send("revoked", "steps", "evaluations");
  }
}
