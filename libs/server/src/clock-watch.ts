import { catchUpWithClock, type Sql } from "@kiln/db";
import type { Bus } from "@kiln/queue";
import { notice } from "./log";
import { ReconcileLoop } from "./reconcile-loop";

/** Starts a loop that keeps polls, pauses and leases going when PostgreSQL's clock is set back. */
export function watchClock(sql: Sql, bus: Bus): ReconcileLoop {
  const loop = new ReconcileLoop("clock", async () => {
    const moved = await catchUpWithClock(sql);
    if (moved === 0) return;
    notice(`PostgreSQL's clock was set back, so ${moved} stored times were moved back with it`);
    bus.send("jobsets", "outbox", "machines", "steps");
  });
  loop.wake();
  return loop;
}
