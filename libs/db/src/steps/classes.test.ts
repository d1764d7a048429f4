import { startPostgres } from "@kiln/embedded";
import { canTake, MAX_CLASSES } from "@kiln/scheduler";
import { onCleanup, tempDir } from "@kiln/testkit";
import { beforeEach, expect, test } from "vitest";
import { claim, emptyFarm, plan, startProcess, startRun } from "../../test/graph.fixture";
import { connect, idsOf } from "../connect";
import { storePlan } from "../evaluations/store-jobs";
import { readMachineStates } from "../machines/read";
import { migrate } from "../migrate";
import { listClasses, listClassesToPlace } from "./classes";

const server = await startPostgres(await tempDir());
// One connection, whose statistics are all there are.
const sql = connect(`${server.url}&synchronous_commit=off`, 1, { planOnce: true });
onCleanup(() => sql.end().then(server.stop));
await migrate(sql);
let stored = 0;

beforeEach(async () => {
  await emptyFarm(sql);
  await sql`update machines set health = 'up', needs_trial = false`;
});

/** Stores a ready step with each of these traits. */
async function store(traits) {
  const nodes = traits.map(() => stored++);
  const planned = await plan(sql, [], nodes);
  for (const [index, step] of planned.steps.entries()) Object.assign(step, traits[index]);
  await storePlan(sql, await startRun(sql, "classes"), planned);
}

const subsets = (names) => names.reduce((all, name) => all.flatMap((some) => [some, [...some, name]]), [[]]);

test("SQL lists the classes that the scheduler finds a machine for", async () => {
  await sql`update machines set supported_features = '{a}' where max_jobs = 1`;
  await sql`update machines set systems = '{arm}', supported_features = '{b}', mandatory_features = '{c}' where max_jobs = 2`;
  const systems = ["x86_64-linux", "arm", "builtin", "other"];
  await store(systems.flatMap((system) => subsets(["a", "b", "c"]).map((features) => ({ system, features }))));

  const machines = await readMachineStates(sql);
  const fitting = (await listClasses(sql)).filter((one) => machines.some((machine) => canTake(machine, one)));

  expect(fitting).toHaveLength(8);
  expect(new Set(idsOf(await listClassesToPlace(sql)))).toEqual(new Set(idsOf(fitting)));
});

test("of many classes a round takes a bounded number, and none whose machines are all full", async () => {
  const features = [..."abcdefg"];
  await sql`update machines set supported_features = ${features}, mandatory_features = '{m}' where max_jobs = 1`;
  await store(subsets(features).map((some) => ({ features: [...some, "m"] })));
  await store([{}]);
  const listed = async () => (await listClassesToPlace(sql)).map((one) => one.features.join(""));

  expect(await listed()).toHaveLength(MAX_CLASSES);
  expect(await listed()).toContain("");

  await claim(sql, await startProcess(sql), 1);
  expect(await listed()).toEqual([""]);
});

test("a round reads no more beside 2,000 classes that no machine fits", async () => {
  async function cost() {
    async function total() {
      await sql`select pg_stat_force_next_flush()`;
      const [{ count }] = await sql`
        select (select sum(idx_tup_read) from pg_stat_user_indexes)::int8 + sum(seq_tup_read)::int8 as count
        from pg_stat_user_tables`;
      return count;
    }
    const before = await total();
    expect(await listClassesToPlace(sql)).toHaveLength(1);
    return (await total()) - before;
  }
  await store([{}]);
  const alone = await cost();
  await store(Array.from({ length: 2000 }, (_, index) => ({ features: [`feature${index}`] })));

  expect(alone).toBeGreaterThan(0);
  expect(await cost()).toBeLessThan(alone + 50);
  await sql`analyze`;
  expect(await cost()).toBeLessThan(alone + 50);
});
