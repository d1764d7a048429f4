import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir } from "@kiln/testkit";
import { beforeAll, expect, test } from "vitest";
import { listJobs } from "../builds/read";
import { connect, type Sql } from "../connect";
import { groupFailures } from "../diagnosis/failures";
import { migrate } from "../migrate";
import { plan, startRun } from "../../test/graph.fixture";
import { readWork } from "../steps/read";
import { findEvaluation, listChanges } from "./read";
import { storePlan } from "./store-jobs";

const BATCH = 200;
let sql: Sql;

beforeAll(async () => {
  const server = await startPostgres(await tempDir());
  onCleanup(() => server.stop());
  // One connection, whose statistics are all there are.
  sql = connect(`${server.url}&synchronous_commit=off`, 1);
  onCleanup(() => sql.end());
  await migrate(sql);
});

/** How many rows and index entries of these tables `action` reads. */
async function reads(tables: string[], action: () => Promise<unknown>) {
  // A table that does not exist would seem never to be read.
  await sql`select unnest(${tables}::text[])::regclass`;
  async function total() {
    await sql`select pg_stat_force_next_flush()`;
    const [{ rows, entries }] = await sql`
      select sum(seq_tup_read + idx_tup_fetch)::int as rows,
        (select sum(idx_tup_read)::int from pg_stat_user_indexes where relname = any(${tables})) as entries
      from pg_stat_user_tables where relname = any(${tables})`;
    return rows + entries;
  }
  const before = await total();
  await action();
  return (await total()) - before;
}

async function planBatch(number: number) {
  const nodes = Array.from({ length: BATCH }, (_, index) => number * BATCH + index);
  return plan(sql, [], nodes);
}

test("storing a batch of jobs reads no more after many batches than after the first", async () => {
  const run = await startRun(sql, "growing");
  const costs = [];
  for (let number = 0; number < 12; number++) {
    const batch = await planBatch(number);
    costs.push(await reads(["steps", "derivations", "edges", "builds", "jobs"], () => storePlan(sql, run, batch)));
  }
  expect(costs[1]).toBeGreaterThan(BATCH);
  expect(costs.at(-1)).toBeLessThan(costs[1] * 1.2);
});

test("the work of an evaluation is found with a few reads for each job, though the tables have no statistics", async () => {
  const run = await startRun(sql, "young");
  await storePlan(sql, run, await planBatch(50));
  const cost = await reads(["jobs"], async () => expect((await readWork(sql, run.id)).stepsLeft).toBe(BATCH));
  expect(cost).toBeGreaterThanOrEqual(BATCH);
  expect(cost).toBeLessThan(5 * BATCH);
});

test("an evaluation's counts, failures, changes and work take no look at builds that have succeeded", async () => {
  const batch = await planBatch(100);
  const built = { steps: [], errors: [], jobs: batch.jobs.map((job) => ({ ...job, cached: true })) };
  const [earlier, run] = [await startRun(sql, "built"), await startRun(sql, "built")];
  await storePlan(sql, earlier, built);
  await storePlan(sql, run, { ...built, errors: [{ name: "broken", message: "error: no" }] });
  await sql`update builds set status = 'succeeded'`;
  await sql`vacuum analyze builds`;

  const cost = await reads(["builds"], async () => {
    expect((await findEvaluation(sql, run.id))?.counts).toEqual({ succeeded: BATCH, "eval-error": 1 });
    expect(await groupFailures(sql, run.id)).toMatchObject({ items: [{ jobs: ["broken"] }] });
    expect(await listJobs(sql, run.id, { limit: 10, status: "unsuccessful" })).toMatchObject([{ name: "broken" }]);
    expect(await listChanges(sql, run.id, { limit: 10, against: earlier.id })).toMatchObject([{ change: "new" }]);
    expect((await readWork(sql, run.id)).stepsLeft).toBe(0);
  });
  expect(cost).toBe(0);
  // The same count does see a statement that looks at them.
  expect(await reads(["builds"], () => sql`select max(meta::text) from builds`)).toBeGreaterThanOrEqual(BATCH);
});
