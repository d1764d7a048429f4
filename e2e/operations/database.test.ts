import { get } from "node:http";
import { connect } from "@kiln/db";
import { startPostgres, startRedis } from "@kiln/embedded";
import { kiln, onCleanup, release, startFarm, startPgBouncer, tempDir, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { fill } from "../../libs/db/test/large-farm.fixture";

const [postgres, redis] = await Promise.all([startPostgres(await tempDir()), startRedis(await tempDir())]);
for (const server of [postgres, redis]) onCleanup(() => server.stop());
const sql = connect(postgres.url, 2);
onCleanup(() => sql.end({ timeout: 0 }));
const env = { KILN_DATABASE_URL: await startPgBouncer(postgres.url), KILN_REDIS_URL: redis.url };
const farm = await startFarm({ env });

async function doctorOnDatabase(KILN_DATABASE_URL: string) {
  const { stdout } = await kiln(["doctor", "--json", "--data", farm.dataDir], { env: { ...env, KILN_DATABASE_URL } });
  return JSON.parse(stdout).checks.find(({ check }) => check === "database");
}

test("a farm builds and passes the doctor through PgBouncer in session mode", async () => {
  const built = await farm.build(release(`rec { lib = plain "lib" [ ]; app = plain "app" [ lib ]; }`));
  expect([built.job("lib").status, built.job("app").status]).toEqual(["succeeded", "succeeded"]);
  expect(await doctorOnDatabase(env.KILN_DATABASE_URL)).toMatchObject({ status: "ok" });
});

test("PgBouncer in transaction mode is refused with the cause, by the doctor and at the start", async () => {
  const KILN_DATABASE_URL = await startPgBouncer(postgres.url, { pool_mode: "transaction" });
  expect(await doctorOnDatabase(KILN_DATABASE_URL)).toMatchObject({
    status: "fault",
    message: expect.stringContaining("a pooler in transaction or statement mode"),
    remedy: expect.stringContaining("pool_mode = session"),
  });
  await expect(startFarm({ env: { ...env, KILN_DATABASE_URL } })).rejects.toThrow("pool_mode = session");
});

test("polling goes on after PostgreSQL's clock has been set back", async () => {
  const [{ id }] = await sql`
    with project as (insert into projects (name) values ('polled') returning id)
    insert into jobsets (project_id, name, poll_seconds, checked_at, error)
    select id, 'main', 1, now() + interval '1 day', 'of the last check' from project returning id`;
  const jobset = async () => (await sql`select error, checked_at <= now() as past from jobsets where id = ${id}`)[0];
  await waitFor("another check", async () => (await jobset()).error === null, 30_000);
  expect(await jobset()).toEqual({ error: null, past: true });
  await sql`delete from projects where name = 'polled'`;
});

test("twelve watchers of 8,000 jobs share one query, which ends when the last of them leaves", async () => {
  await sql`update machines set drained = true`;
  const { evaluation } = await fill(sql, "jobs", 7999);
  async function watch(count: number) {
    const headers = { authorization: `Bearer ${farm.token}` };
    const url = `${farm.url}/api/v1/evaluations/${evaluation}/progress`;
    const open = () => new Promise((resolve, reject) => get(url, { headers }, resolve).on("error", reject));
    const responses = await Promise.all(Array.from({ length: count }, open));
    return { responses, leave: () => responses.forEach((response) => response.destroy()) };
  }
  const walks = async () =>
    (await sql`select from pg_stat_activity where wait_event_type = 'Lock' and query like '%as steps_left%'`).count;

  await sql.begin(async (tx) => {
    await tx`set local idle_in_transaction_session_timeout = 0`;
    await tx`lock table edges`;
    const { leave } = await watch(12);
    await waitFor("a walk of the graph", walks);
    expect(await farm.api("GET", "/projects")).toMatchObject({ items: expect.any(Array) });
    expect(await walks()).toBe(1);
    leave();
    await waitFor("the walk to end", async () => (await walks()) === 0, 10_000);
  });

  const { responses } = await watch(12);
  for (const response of responses) {
    let text = "";
    for await (const piece of response.setEncoding("utf8")) if (/data: .*\n/.test((text += piece))) break;
    expect(text).toContain('"stepsLeft":8000');
  }
});
