import { startPostgres } from "@kiln/embedded";
import { onCleanup, startWire, tempDir, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { connect } from "./connect";
import { lock } from "./locks";

const folder = await tempDir();
let server = await startPostgres(folder);
onCleanup(() => server.stop());

function pool(url: string, connections: number, patience = {}) {
  const sql = connect(url, connections, patience);
  onCleanup(() => sql.end({ timeout: 0 }));
  return sql;
}

async function throughWire(patience = {}) {
  const wire = await startWire({ path: `${new URL(server.url).searchParams.get("host")}/.s.PGSQL.5432` });
  return { wire, sql: pool(`postgres://kiln@127.0.0.1:${wire.port}/postgres`, 1, patience) };
}

test.concurrent("a statement on a connection that has fallen silent fails, and the next one works", async () => {
  const { wire, sql } = await throughWire({ silence: 1 });
  await sql`select 1`;
  wire.silence();
  await expect(sql`select 1`).rejects.toMatchObject({ cause: { message: expect.stringContaining("silent") } });
  expect(await sql`select 1 as one`).toEqual([{ one: 1 }]);
});

test.concurrent("a slow statement is not taken for a silent connection", async () => {
  const sql = pool(server.url, 1, { silence: 1 });
  expect(await sql`select 1 as one from pg_sleep(2)`).toEqual([{ one: 1 }]);
});

test.concurrent("a client that is stuck between two messages of one statement loses its lock", async () => {
  const [stuck, waiting] = [pool(server.url, 1), pool(server.url, 1, { silence: 1 })];
  let isStuck = false;
  const holder = await stuck.reserve();
  await holder`select pg_advisory_lock(7)`;
  // Outside a transaction, a cursor waits for its reader without ending the statement.
  const reading = holder`select generate_series(1, 2)`
    .cursor(() => new Promise(() => (isStuck = true)))
    .catch((error: unknown) => error);
  await waitFor("the first row", () => isStuck);

  await waiting`select pg_advisory_xact_lock(7)`;
  expect(await reading).toMatchObject({ code: "57P01" });
});

test("a restart fails the transactions and pipelines under way, and the pool works as soon as the server does", async () => {
  const [sql, observer] = [pool(server.url, 12), pool(server.url, 1)];
  const underWay = Promise.allSettled([
    ...[1, 2, 3].map(() => sql.begin((tx) => Promise.all([lock(tx, "graph"), tx`select pg_sleep(60)`, tx`select 1`]))),
    sql.batch([sql`select pg_sleep(60)`, sql`select 1`]),
  ]);
  const waiters = () => observer`select from pg_stat_activity where wait_event in ('PgSleep', 'advisory')`;
  await waitFor("all to be under way", async () => (await waiters()).count === 4);
  await server.stop();
  expect((await underWay).map(({ status }) => status)).toEqual(Array(4).fill("rejected"));
  await Promise.allSettled(Array.from({ length: 12 }, () => sql.begin((tx) => tx`select 1`)));

  server = await startPostgres(folder);
  await waitFor("the pool to work", () => sql.begin((tx) => lock(tx, "graph")).catch(() => false), 5000);
});
