import { parseStorePath } from "@kiln/nix-core";
import { expect, test } from "vitest";
import { plan, startProcess, startRun, success } from "../test/graph.fixture";
import { fill } from "../test/large-farm.fixture";
import { startMeasuredFarm, STATISTICS } from "../test/measured-farm.fixture";
import { maySeeStep, SEES_ALL } from "./accounts/visibility";
import { controlBuild, controlEvaluation, findBuild, listJobs, readClosureSizes } from "./builds";
import { markLost, readClosure } from "./cache";
import { findEarlierBuild, groupFailures, listEvaluationAttempts, readGraph, readTimeline } from "./diagnosis";
import { recordMilestones } from "./evaluations/milestones";
import { findEvaluation, listChanges, listEvaluations } from "./evaluations/read";
import { storePlan } from "./evaluations/store-jobs";
import { cancelSuperseded, supersede } from "./evaluations/supersede";
import * as garbage from "./garbage";
import { findFirstFailure, listJobRuns, listRecentEvaluations, readGrid, readSinceLastSuccess } from "./history";
import * as hydra from "./hydra";
import { measureGauge } from "./metrics";
import { recordEvaluationOutcome } from "./notifications/outcomes";
import * as products from "./products";
import { searchJobs, searchStorePath } from "./search";
import * as steps from "./steps";
import { failSteps } from "./steps/transitions";

const VISITOR = { id: null, administrator: false };
const RETENTION = { keepEvaluations: 1, graceDays: 0, historyDays: 0 };
const SIZE = 1200;
/** Comparing each step with every other costs at least half of SIZE for each step. */
const COST_PER_STEP = 550;
/** What has to do with one step must cost less than a look at every waiting one. */
const COST_OF_ONE = SIZE;

/** Grows a farm, and gives all that may be done to it, in an order that makes sense. */
async function actionsOn(sql, size: number) {
  const [builtGraph, built] = [await fill(sql, "layered", size, true), await fill(sql, "jobs", size, true)];
  const [wide, layered, jobs] = [
    await fill(sql, "wide", size),
    await fill(sql, "layered", size),
    await fill(sql, "jobs", size),
  ];
  const deep = await fill(sql, "deep", size / 6);
  const nodes = Array.from({ length: size }, (_, index) => size + index);
  const graph = [];
  for (const node of nodes) graph[node] = node < size + 100 ? [] : [node - 100];
  const planned = await plan(sql, graph, nodes);
  const runs = [await startRun(sql, `first${size}`), await startRun(sql, `second${size}`)];
  const pathOf = async ({ step }) =>
    parseStorePath((await sql`select outputs->>'out' as path from derivations where step_id = ${step}`)[0].path);
  const [top, bottom] = [await pathOf(builtGraph), await pathOf({ step: builtGraph.leaf })];
  const [builtIds, stepIds] = [await hydra.listBuildIds(sql, built.evaluation), nodes.map((n) => jobs.leaf + n - size)];
  const job = { jobsetId: jobs.jobset, job: jobs.job, ref: null };
  const page = { limit: 100 };
  let collection;

  const reading = (name, { evaluation, build, step, leaf, jobset, job }) => ({
    [`estimate of ${name}`]: () => steps.readRemainingWork(sql, { evaluation }, 5000),
    [`progress of ${name}`]: () => steps.readWork(sql, evaluation),
    [`evaluation of ${name}`]: () => findEvaluation(sql, evaluation),
    [`jobs of ${name}`]: () => listJobs(sql, evaluation, { limit: size }),
    [`unsuccessful jobs of ${name}`]: () => listJobs(sql, evaluation, { ...page, status: "unsuccessful" }),
    [`changes of ${name}`]: () => listChanges(sql, evaluation, { ...page, change: "fixed" }),
    [`failures of ${name}`]: () => groupFailures(sql, evaluation),
    [`earlier build of ${name}`]: () => findEarlierBuild(sql, build, job),
    [`last success of ${name}`]: () => readSinceLastSuccess(sql, job, evaluation),
    [`timeline of ${name}`]: () => readTimeline(sql, evaluation),
    [`attempts of ${name}`]: () => listEvaluationAttempts(sql, evaluation, 0, 100),
    [`build of ${name}`]: () => Promise.all([findBuild(sql, build), steps.readSteps(sql, [step])]),
    [`graph of ${name}`]: () => readGraph(sql, build),
    [`steps of ${name}`]: () => steps.stepsBelow(sql, step, size - 10, 100),
    [`visibility of ${name}`]: () => maySeeStep(sql, VISITOR, { kind: "step", id: leaf }),
    [`grid of ${name}`]: () => readGrid(sql, evaluation, [evaluation, built.evaluation], { ...page, failing: true }),
    [`channel of ${name}`]: () => products.listChannelBuilds(sql, evaluation, true, size),
    [`gate of ${name}`]: () => products.findChannelEvaluation(sql, jobset, job),
    [`aggregates of ${name}`]: () => products.listAggregates(sql, evaluation, 100),
    [`Hydra's jobset of ${name}`]: () => hydra.readJobsetState(sql, jobset),
    [`Hydra's evaluations of ${name}`]: () => hydra.listWholeEvaluations(sql, jobset, 0, 2),
    [`Hydra's latest of ${name}`]: () => hydra.findLatestBuild(sql, jobset, job, { succeeded: true, allBuilt: true }),
    [`Hydra's paths of ${name}`]: () => hydra.listStorePaths(sql, evaluation),
  });
  const controlling = (name, { evaluation, build }) => ({
    [`bump ${name}`]: () => controlEvaluation(sql, evaluation, "bump"),
    [`cancel ${name}`]: () => controlEvaluation(sql, evaluation, "cancel"),
    [`restart ${name}`]: () => controlEvaluation(sql, evaluation, "restart"),
    [`cancel a build of ${name}`]: () => controlBuild(sql, build, "cancel"),
    [`restart a build of ${name}`]: () => controlBuild(sql, build, "restart"),
  });
  const untilNull = async (batch) => {
    while ((await batch()) !== null);
  };
  return {
    ...reading("a wide graph", wide),
    ...reading("layers", layered),
    ...reading("many jobs", jobs),
    ...reading("built layers", builtGraph),
    ...reading("built jobs", built),
    "queued builds": () => steps.listQueuedBuilds(sql, VISITOR, 0, size),
    "queued steps": () => steps.readSteps(sql, stepIds),
    "unfinished evaluations": () => steps.listUnfinishedEvaluations(sql, VISITOR, 50),
    evaluations: () => listEvaluations(sql, VISITOR, { before: 1e9, limit: 4 }),
    "recent evaluations": () => listRecentEvaluations(sql, [jobs.jobset], null),
    "a job's history": () => Promise.all([listJobRuns(sql, job, 1e9, 100), findFirstFailure(sql, job)]),
    "closure sizes": () => readClosureSizes(sql, [builtGraph.build, ...builtIds]),
    closure: () => readClosure(sql, [top]),
    outputs: () => products.readBuildOutputs(sql, builtIds),
    "unread products": () => products.listUnreadBuilds(sql, [], 100),
    search: () => Promise.all([searchJobs(sql, VISITOR, "job"), searchStorePath(sql, VISITOR, bottom.slice(0, 43))]),
    "Hydra's builds": () => hydra.readBuildFacts(sql, builtIds),
    "Hydra's status": () => hydra.listBuildingIds(sql, VISITOR),
    "Hydra's search": () => hydra.searchBuildIds(sql, VISITOR, { part: "none", in: "outputs", also: [], limit: 10 }),
    gauges: async () => {
      await sql`delete from gauges`;
      for (const name of ["backlog", "cache"]) await measureGauge(sql, name);
    },
    "plan new steps": () => storePlan(sql, runs[0], planned),
    "plan known steps": () => storePlan(sql, runs[1], { ...planned, steps: [] }),
    ...controlling("a wide graph", wide),
    ...controlling("layers", layered),
    ...controlling("a chain", deep),
    "fail a chain": () => sql.begin((tx) => failSteps(tx, [deep.leaf], "failed", "no")),
    ...controlling("many jobs", jobs),
    "fail layers": () => sql.begin((tx) => failSteps(tx, [layered.leaf], "failed", "no")),
    "fail many jobs": () => sql.begin((tx) => failSteps(tx, stepIds, "failed", "no")),
    ...reading("failed jobs", jobs),
    "cached failures": () => steps.listCachedFailures(sql, SEES_ALL, 1e9, size),
    milestones: () => recordMilestones(sql, (tx, { evaluationId }) => recordEvaluationOutcome(tx, evaluationId)),
    "restart failed jobs": () => controlEvaluation(sql, jobs.evaluation, "restart"),
    "restart failed layers": () => controlEvaluation(sql, layered.evaluation, "restart"),
    supersede: async () => {
      await sql.begin((tx) => supersede(tx, jobs.jobset, null));
      await cancelSuperseded(sql);
    },
    "lose a path": () => markLost(sql, [bottom]),
    "hold and release": async () => {
      await garbage.hold(
        sql,
        { kind: "moment" },
        planned.jobs.map(({ drvPath }) => drvPath),
      );
      await garbage.releaseHolds(sql);
    },
    "mark evaluations": async () => {
      await garbage.queueCollection(sql, { kind: "collect", dryRun: false });
      collection = await garbage.takeCollection(sql, await startProcess(sql));
      await garbage.markEvaluations(sql, collection, RETENTION);
    },
    "delete history": () => untilNull(() => garbage.deleteSomeHistory(sql, collection)),
    "mark paths": () => garbage.markPaths(sql, collection, RETENTION, false),
    "sweep paths": () =>
      untilNull(() => garbage.sweepSomePaths(sql, collection, { graceDays: 0, bytes: 1e9, dryRun: false })),
    "mark steps": () => garbage.markSteps(sql, collection, RETENTION),
    "delete steps": async () => {
      await untilNull(() => garbage.deleteSomeSteps(sql, collection, RETENTION));
      await garbage.endCollection(sql, collection, null, null);
    },
  };
}

/** Grows a backlog, and gives all that may be done for one step of it. */
async function actionsForOneOf(sql, size: number) {
  const { leaf } = await fill(sql, "jobs", size);
  await sql`insert into derivations (step_id, text, outputs, inputs) select id, '', '{}', '{}' from steps where id >= ${leaf}`;
  const worker = await startProcess(sql);
  const [{ id: classId }] = await steps.listClasses(sql);
  let [step, claim] = [leaf, undefined];
  const buildOf = async (id) => (await sql`select id from builds where step_id = ${id}`)[0].id;
  const start = async () => {
    const stepId = ++step;
    [claim] = await steps.claimSteps(sql, worker, [stepId], ({ machines }) => [{ stepId, machineId: machines[0].id }]);
  };
  const finish = (outcome) =>
    steps.finishAttempt(sql, claim, { outcome, phase: "building", milliseconds: {}, abandonedSessionToken: null }, 5);
  return {
    dispatch: () => Promise.all([steps.listClasses(sql), steps.bestReadySteps(sql, classId, 10)]),
    start,
    succeed: () => finish(success(step)),
    fail: () => start().then(() => finish({ status: "failed", error: "no" })),
    restart: async () => controlBuild(sql, await buildOf(step), "restart"),
    bump: async () => controlBuild(sql, await buildOf(step), "bump"),
    cancel: async () => controlBuild(sql, await buildOf(step), "cancel"),
    show: async () => Promise.all([findBuild(sql, await buildOf(step)), steps.readSteps(sql, [step])]),
    plan: async () => storePlan(sql, await startRun(sql, `one${step}`), await plan(sql, [], [step + 1e6])),
  };
}

/** Runs the actions, and names the costliest statement of each that costs more than the limit. */
async function costlierThan(limit: number, measure, actions) {
  const found = {};
  for (const [name, action] of Object.entries(actions)) {
    const { cost, worst } = await measure(action);
    expect(cost, name).toBeGreaterThan(0);
    if (cost > limit) found[name] = `${cost}: ${worst.statement.replace(/\s+/g, " ")}`;
  }
  return found;
}

/** A connection keeps the plans that it made for small tables, until their statistics change. */
async function keepPlansOf(sql, actions) {
  await sql`set plan_cache_mode = force_generic_plan`;
  for (const action of Object.values(actions)) await action();
}

test.each(Object.keys(STATISTICS))("with %s, no statement grows faster than the farm", async (statistics) => {
  const { sql, measure } = await startMeasuredFarm();
  await STATISTICS[statistics](sql);
  // These are garbage by the end.
  await fill(sql, "layered", SIZE, true);
  await fill(sql, "jobs", SIZE, true);
  expect(await costlierThan(SIZE * COST_PER_STEP, measure, await actionsOn(sql, SIZE))).toEqual({});
});

test("with plans that were made for tiny tables, no statement grows faster than the farm", async () => {
  const { sql, measure } = await startMeasuredFarm();
  await STATISTICS["statistics of tiny tables"](sql);
  await keepPlansOf(sql, await actionsOn(sql, 12));
  expect(await costlierThan(SIZE * COST_PER_STEP, measure, await actionsOn(sql, SIZE))).toEqual({});
});

test.each(Object.keys(STATISTICS))(
  "with %s, the work for one step does not grow with the backlog",
  async (statistics) => {
    const { sql, measure } = await startMeasuredFarm();
    await STATISTICS[statistics](sql);
    await keepPlansOf(sql, await actionsForOneOf(sql, 5));
    const actions = await actionsForOneOf(sql, 3 * SIZE);
    for (const change of ["select 'the old plans stay'", "discard plans", "set plan_cache_mode = force_custom_plan"]) {
      await sql.unsafe(change);
      expect(await costlierThan(COST_OF_ONE, measure, actions), change).toEqual({});
    }
  },
);

test.each(Object.keys(STATISTICS))(
  "with %s, the estimate for 20,000 steps reads each a few times",
  async (statistics) => {
    const { sql, measure } = await startMeasuredFarm();
    await STATISTICS[statistics](sql);
    await sql`insert into durations (name, seconds) select n, 1 from generate_series(0, 20000) n`;
    for (const shape of ["wide", "deep", "layered"]) {
      const { step } = await fill(sql, shape, 20_000);
      let work;
      const { cost } = await measure(async () => (work = await steps.readRemainingWork(sql, { step }, 5000)));
      expect([work.stepsLeft, work.steps.length]).toEqual([20_001, 5000]);
      expect(cost / 20_000, shape).toBeGreaterThan(1);
      expect(cost / 20_000, shape).toBeLessThan(60);
    }
  },
);
