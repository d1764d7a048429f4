import { startPostgres } from "@kiln/embedded";
import { onCleanup, startPgBouncer, tempDir, waitFor } from "@kiln/testkit";
import postgres from "postgres";
import { expect, test } from "vitest";
import { connect } from "./connect";
import { DATABASE_FORMAT, migrate, readFormat } from "./migrate";

const server = await startPostgres(await tempDir());
onCleanup(() => server.stop());

function pool(...args: Parameters<typeof connect>) {
  const sql = connect(...args);
  onCleanup(() => sql.end({ timeout: 0 }));
  return sql;
}

const ROUTES = { directly: async () => server.url, "through PgBouncer": () => startPgBouncer(server.url) };

test.each(Object.keys(ROUTES))("%s, every connection has Kiln's settings from its first statement", async (route) => {
  const sql = pool(await ROUTES[route](), 3, { planOnce: true });
  const names = ["enable_seqscan", "plan_cache_mode", "idle_in_transaction_session_timeout"];
  const read = () => sql`
    select pg_backend_pid() as pid, array(select current_setting(unnest(${names}::text[]))) as settings from pg_sleep(0.5)`;
  const rows = (await Promise.all([1, 2, 3].map(() => sql.begin((tx) => tx`${read()}`)))).flat();
  expect(rows.map(({ settings }) => settings)).toEqual(Array(3).fill(["off", "force_generic_plan", "15s"]));
  expect(new Set(rows.map(({ pid }) => pid)).size).toBeGreaterThan(1);
  await migrate(sql);
  expect(await readFormat(sql)).toBe(DATABASE_FORMAT);
});

test.each(Object.keys(ROUTES))(
  "%s, a cancelled statement ends in PostgreSQL, and its connection stays",
  async (route) => {
    const [sql, observer] = [pool(await ROUTES[route](), 1), pool(server.url, 1)];
    const sleepers = () => observer`select pid from pg_stat_activity where wait_event = 'PgSleep'`;
    const statement = sql`select pg_sleep(60)`.execute();
    const outcome = statement.catch((error: unknown) => error);
    const { pid } = await waitFor("the statement to run", async () => (await sleepers())[0]);
    await statement.cancel();
    expect(await outcome).toMatchObject({ code: "57014" });
    expect(await sleepers()).toEqual([]);
    expect(await sql`select pg_backend_pid() as pid`).toEqual([{ pid }]);
  },
);

test("the busy pools of an API and a worker fit into PgBouncer's default of 20 sessions", async () => {
  const url = await startPgBouncer(server.url);
  const backends = async (sql) => {
    await sql`select 1`;
    const busy = Array.from({ length: 12 }, () =>
      sql.begin((tx) => tx`select pg_backend_pid() as pid from pg_sleep(0.3)`),
    );
    return new Set((await Promise.all(busy)).map(([{ pid }]) => pid)).size;
  };
  const counts = [];
  for (const size of [12, 8, 12, 12, 1, 1]) counts.push(backends(pool(url, size)));
  const total = (await Promise.all(counts)).reduce((sum, count) => sum + count);
  expect(total).toBeGreaterThan(6);
  expect(total).toBeLessThanOrEqual(18);
  expect(await backends(pool(`${await startPgBouncer(server.url)}?max=12`))).toBeGreaterThan(4);
});

test.each([
  { pool_mode: "transaction" },
  { pool_mode: "transaction", server_round_robin: 1 },
  { pool_mode: "statement" },
])("PgBouncer with %j is refused with the cause, and its sessions are left as they were", async (settings) => {
  const url = await startPgBouncer(server.url, settings);
  await expect(migrate(pool(url))).rejects.toThrow(/pooler in transaction or statement mode.*pool_mode = session/);
  const other = postgres(url, { prepare: false });
  onCleanup(() => other.end());
  expect(await other`show enable_seqscan`).toEqual([{ enable_seqscan: "on" }]);
});
