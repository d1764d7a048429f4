import { durationKey } from "@kiln/scheduler";
import { beforeEach, expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { claim, emptyFarm, plan, startProcess, startRun } from "../../test/graph.fixture";
import { fill } from "../../test/large-farm.fixture";
import { storePlan } from "../evaluations/store-jobs";
import { readRemainingWork } from "./queue";
import { recordDuration } from "./shares";

const sql = await startDatabase();
beforeEach(() => emptyFarm(sql));

const total = (steps) => steps.reduce((sum, { count }) => sum + count, 0);

test("the rivals of a step are the running steps of others, and the ready ones that may go first", async () => {
  const nodes = [0, 1, 2, 3, 4, 5];
  await storePlan(
    sql,
    await startRun(sql, "rivals"),
    await plan(
      sql,
      nodes.map(() => []),
      nodes,
    ),
  );
  const [{ leaf }] = await sql`select id as leaf from steps where name = '0'`;
  await claim(sql, await startProcess(sql), 2);
  const rivalsOf = async (step) =>
    (await readRemainingWork(sql, { step }, 10)).rivals
      .map(({ name, attempt }) => name + (attempt ? " runs" : ""))
      .sort();

  expect(await rivalsOf(leaf + 3)).toEqual(["0 runs", "1 runs", "2"]);
  expect(await rivalsOf(leaf)).toEqual(["1 runs"]);
  await sql`update steps set bumped_at = now() where name in ('3', '5')`;
  expect(await rivalsOf(leaf + 3)).toEqual(["0 runs", "1 runs", "5"]);
});

test("a step's duration is known once any version of it has been built, also after it was planned", async () => {
  const { step } = await fill(sql, "jobs", 0);
  const known = async () => (await readRemainingWork(sql, { step }, 10)).steps[0].knownSeconds;
  await sql`update steps set name = 'python3.11-typing-extensions-4.8-dev'`;

  expect(await known()).toBeNull();
  await recordDuration(sql, durationKey("python3.11-typing-extensions-4.7"), 75);
  expect(await known()).toBe(75);
});

test("steps beyond the limits come in batches, which keep those without history apart", async () => {
  await fill(sql, "jobs", 299);
  const { step } = await fill(sql, "wide", 49);
  await sql`insert into durations (name, seconds) select n, 2 from generate_series(0, 299) n where n <> 49`;
  const { steps, rest, rivals } = await readRemainingWork(sql, { step }, 10);

  expect([steps.length, total(rest), rivals.length, total(rivals)]).toEqual([10, 40, 101, 300]);
  expect(rest.filter(({ knownSeconds }) => knownSeconds === null)).toMatchObject([{ name: "49", count: 1 }]);
});

test("the work of an evaluation that still runs is marked as incomplete", async () => {
  const { evaluation } = await fill(sql, "jobs", 1);
  const evaluating = async () => (await readRemainingWork(sql, { evaluation }, 10)).evaluating;

  expect(await evaluating()).toBe(false);
  await sql`update evaluations set status = 'queued'`;
  expect(await evaluating()).toBe(true);
});
