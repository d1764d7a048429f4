import { randomUUID } from "node:crypto";
import { connect, migrate, type Sql } from "@kiln/db";
import { registerProcess } from "@kiln/db/processes";
import { startPostgres, startRedis } from "@kiln/embedded";
import { Bus, connectRedis } from "@kiln/queue";
import { onCleanup, tempDir, waitFor } from "@kiln/testkit";
import { expect, onTestFinished, test, vi } from "vitest";
import { Lease } from "./lease";

const servers = await Promise.all([startPostgres(await tempDir()), startRedis(await tempDir())]);
for (const server of servers) onCleanup(() => server.stop());
const [postgres, redis] = servers;

function pool(connections: number): Sql {
  const sql = connect(postgres.url, connections);
  onCleanup(() => sql.end());
  return sql;
}

async function openRedis() {
  const client = await connectRedis(redis.url, console.error);
  onCleanup(() => client.quit());
  return client;
}

const sql = pool(3);
await migrate(sql);
const bus = new Bus(await openRedis(), await openRedis(), console.error);
const exists = async (id: string) => (await sql`select from processes where id = ${id}`).count > 0;

async function taken(shared = pool(2)): Promise<Lease> {
  const lease = new Lease(shared, pool(1), bus, { role: "worker", machineSelector: "" }, 2);
  await lease.acquire();
  onCleanup(() => lease.release());
  return lease;
}

async function silentProcess(): Promise<string> {
  const id = randomUUID();
  await registerProcess(
    sql,
    id,
    { role: "worker", host: "elsewhere", pid: 1, machineSelector: "", draining: false },
    0,
  );
  return id;
}

test("a lease is renewed while the process's other connections wait, and then a silent process loses its own", async () => {
  const shared = pool(1);
  const lease = await taken(shared);
  const { id } = lease;
  const silent = await silentProcess();
  await shared.begin(async () => {
    const [before] = await sql`select expires_at::text from processes where id = ${id}`;
    await waitFor("renewals for half of the lease", async () => {
      const later = sql`expires_at > ${before?.expiresAt}::text::timestamptz + interval '1 second'`;
      return (await sql`select from processes where id = ${id} and ${later}`).count;
    });
  });
  await waitFor("the silent process to lose its lease", async () => !(await exists(silent)));
  expect([lease.id, await exists(id)]).toEqual([id, true]);
});

test("a process whose lease was taken goes on under a new id, and gives that up when it stops", async () => {
  const lease = await taken();
  const lost = lease.id;
  await sql`delete from processes where id = ${lost}`;
  await waitFor("a new id", () => lease.id !== lost);
  expect([await exists(lost), await exists(lease.id)]).toEqual([false, true]);
  await lease.release();
  expect(await exists(lease.id)).toBe(false);
});

test("a silent process loses its lease after this host's clock has been set back", async () => {
  await taken();
  const first = await silentProcess();
  await waitFor("the first to lose its lease", async () => !(await exists(first)));
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() - 3_600_000, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  const second = await silentProcess();
  await waitFor("the second to lose its lease", async () => !(await exists(second)), 20_000);
  expect(await exists(second)).toBe(false);
});
