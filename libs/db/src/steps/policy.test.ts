// The database must store and sort exactly as the scheduler decides.
import { AFTER_SHARES, compareBy, inheritDemands, OLDEST_FIRST, ORDER_IN_JOBSET } from "@kiln/scheduler";
import fc from "fast-check";
import { expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { claim, emptyFarm, plan, startProcess, startRun } from "../../test/graph.fixture";
import { controlBuild } from "../builds/control";
import { idsOf, json } from "../connect";
import { storePlan } from "../evaluations/store-jobs";
import { finishAttempt } from "./attempts";
import { rank, sortedBy } from "./order";
import { bestReadySteps, readyColumns } from "./ready";

const sql = await startDatabase();
const SEED = { seed: 1, numRuns: 40 };

async function store(jobset, graph, jobs, meta = {}) {
  const planned = await plan(sql, graph, jobs);
  for (const job of planned.jobs) Object.assign(job.meta, meta);
  await storePlan(sql, await startRun(sql, jobset), planned);
}

test("SQL sorts ready steps as the scheduler does", async () => {
  const nodes = [...Array(12).keys()];
  await emptyFarm(sql);
  await store(
    "sorted",
    nodes.map(() => []),
    nodes,
  );
  // There are few values, so that ties are common and every key gets to decide.
  const few = fc.integer({ min: -1, max: 1 });
  const traits = fc.record({ bump: fc.option(few, { freq: 2 }), urgency: few, path: few, ready: few });
  const property = fc.asyncProperty(fc.array(traits, { minLength: 12, maxLength: 12 }), async (rows) => {
    await sql`
      update steps set bumped_at = to_timestamp(bump), priority = urgency, remaining = 1 + path / 3, ready_at = to_timestamp(ready)
      from jsonb_to_recordset(${json(
        sql,
        rows.map((row, node) => ({ ...row, node })),
      )})
        as given(node text, bump int, urgency int, path float8, ready int)
      where name = node`;
    const steps = await sql`select ${readyColumns(sql)} from steps`;
    const expected = (keys) => idsOf(steps.toSorted((a, b) => compareBy(keys, a, b)));
    for (const keys of [ORDER_IN_JOBSET, OLDEST_FIRST]) {
      expect(idsOf(await sql`select id from steps order by ${sortedBy(sql, keys)}`)).toEqual(expected(keys));
    }
    expect(idsOf(await sql`select id from steps order by ${rank(sql, AFTER_SHARES)}`)).toEqual(expected(AFTER_SHARES));
    expect(new Set(idsOf(await bestReadySteps(sql, steps[0].classId, 4)))).toEqual(
      new Set([...expected(ORDER_IN_JOBSET).slice(0, 4), expected(OLDEST_FIRST)[0]]),
    );
  });
  await fc.assert(property, SEED);
});

test("jobs that are stored one by one give their steps what one plan of them all would", async () => {
  const limit = fc.integer({ min: 1, max: 9 }).map((n) => n * 6000);
  const nodes = fc.record({
    below: fc.uniqueArray(fc.nat(7), { maxLength: 3 }),
    meta: fc.record({ priority: limit, timeout: limit, maxSilent: limit }),
  });
  const property = fc.asyncProperty(fc.array(nodes, { minLength: 2, maxLength: 8, size: "max" }), async (jobs) => {
    const graph = jobs.map(({ below }, node) => below.filter((other) => other < node));
    await emptyFarm(sql);
    for (const [node, { meta }] of jobs.entries()) await store("piecemeal", graph, [node], meta);
    const demands = inheritDemands(
      new Map(graph.map((dependencies, node) => [node, { estimatedSeconds: 1, dependencies }])),
      jobs.map(({ meta }, node) => [node, { ...meta, downstreamSeconds: 0 }]),
    );
    const stored =
      await sql`select priority, timeout, max_silent, remaining - estimate as downstream_seconds from steps order by name`;
    expect([...stored]).toEqual(jobs.map((_, node) => demands.get(node)));
  });
  await fc.assert(property, SEED);
});

test("a bump reaches the bottom of the graph with its exact time", async () => {
  await emptyFarm(sql);
  await store("bumped", [[], [0], [1]], [2]);
  const [build] = await sql`select id from builds`;
  await controlBuild(sql, build.id, "bump");
  const [{ bumped, times }] =
    await sql`select count(bumped_at) as bumped, count(distinct bumped_at) as times from steps`;
  expect({ bumped, times }).toEqual({ bumped: 3, times: 1 });
});

test("lost inputs are counted by their kind, whatever their messages say", async () => {
  await emptyFarm(sql);
  const worker = await startProcess(sql);
  async function interrupt(traits) {
    await store("lossy", [[]], [0]);
    const [claimed] = await claim(sql, worker, 1);
    const outcome = { status: "interrupted", ...traits };
    await finishAttempt(sql, claimed, { outcome, phase: "copying", milliseconds: {}, abandonedSessionToken: null }, 2);
    return (await sql`select error from steps`)[0].error;
  }

  expect(await interrupt({ error: "first", countsTowardsMaxTries: false })).toBeNull();
  expect(await interrupt({ error: "first", countsTowardsMaxTries: true, lostInput: true })).toMatch(/evaluated again/);
  expect(await interrupt({ error: "second", countsTowardsMaxTries: true, lostInput: true })).toBe(
    "Given up after 2 tries. The last: second",
  );
});
