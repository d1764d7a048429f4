import { beforeEach, expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { claim, emptyFarm, plan, startProcess, startRun, success } from "../../test/graph.fixture";
import { controlBuild } from "../builds/control";
import { storePlan } from "../evaluations/store-jobs";
import { finishAttempt } from "./attempts";
import { clearOutgrownSizeFailures, readTimeLimits } from "./limits";
import { finishResolving } from "./resolve";

const sql = await startDatabase();
const DEFAULTS = { timeout: 36_000, maxSilent: 7200 };
const CHAIN = [[], [0], [1]];
let worker;

beforeEach(async () => {
  await emptyFarm(sql);
  worker = await startProcess(sql);
});

async function store(jobset, graph, jobs, meta = {}, traits = {}) {
  const planned = await plan(sql, graph, jobs);
  for (const job of planned.jobs) Object.assign(job.meta, DEFAULTS, meta);
  for (const step of planned.steps) Object.assign(step, traits);
  await storePlan(sql, await startRun(sql, jobset), planned);
}

const next = async () => (await claim(sql, worker, 1))[0];
const finish = (claimed, outcome) =>
  finishAttempt(sql, claimed, { outcome, phase: "building", milliseconds: {}, abandonedSessionToken: null }, 5);
const timeOut = (claimed, limit = "timeout") =>
  finish(claimed, { status: "timed-out", error: "Too slow", exceeded: { limit, value: claimed[limit] } });
const builds = async () => (await sql`select status from builds order by id`).map(({ status }) => status);
const control = async (job, action) =>
  controlBuild(sql, (await sql`select id from builds where job = ${String(job)}`)[0].id, action);

test.each([
  ["the defaults below a strict job", { timeout: 2, maxSilent: 1 }, DEFAULTS],
  ["a job's longer limit", { timeout: 99_000, maxSilent: 1 }, { ...DEFAULTS, timeout: 99_000 }],
])("a dependency gets %s", async (_, meta, limits) => {
  await store("a", CHAIN, [2], meta);
  for (const [node, expected] of [limits, limits, meta].entries()) {
    const claimed = await next();
    expect(claimed).toMatchObject({ name: String(node), ...expected });
    await finish(claimed, success(node));
  }
});

test("a shared step has the most generous limits of those that still want it", async () => {
  await store("a", CHAIN, [0], { timeout: 1, maxSilent: 9 });
  await store("b", CHAIN, [0], { timeout: 5, maxSilent: 2 });
  await store("c", CHAIN, [2]);
  const claimed = await next();
  expect(claimed).toMatchObject(DEFAULTS);

  await control(2, "cancel");
  expect(await readTimeLimits(sql, claimed.stepId)).toEqual({ timeout: 5, maxSilent: 9 });
  await control(2, "restart");
  expect(await readTimeLimits(sql, claimed.stepId)).toEqual(DEFAULTS);
});

test("an evaluation does not lower the limits of a build that an earlier one waits for", async () => {
  for (const timeout of [50, 1, 2]) await store("a", CHAIN, [0], { timeout });
  expect(await next()).toMatchObject({ timeout: 50 });
});

test.each(["timeout", "maxSilent"])("a failure by %s is cached for that limit or a lower one", async (limit) => {
  await store("a", CHAIN, [0], { timeout: 5, maxSilent: 5 });
  await timeOut(await next(), limit);
  for (const seconds of [5, 4]) await store("a", CHAIN, [0], { [limit]: seconds });
  expect(await builds()).toEqual(["timed-out"]);

  await store("a", CHAIN, [0], { [limit]: 6 });
  expect(await next()).toMatchObject({ [limit]: 6 });
});

test("another project's timeouts do not fail a job that depends on them, and the strict jobs succeed with it", async () => {
  const graph = [[], [], [0, 1], [2]];
  await store("a", graph, [0, 1], { timeout: 1 });
  await timeOut(await next());
  await timeOut(await next());

  await store("b", graph, [3], { timeout: 1 });
  for (const node of graph.keys()) await finish(await next(), success(node));
  expect(await builds()).toEqual(["succeeded", "succeeded", "succeeded"]);
});

test("a job that comes back to life is not failed by a timeout that happened while it wanted nothing", async () => {
  const graph = [[], [], [0, 1]];
  await store("a", graph, [0, 1], { timeout: 1 });
  await store("b", graph, [2]);
  await finish(await next(), { status: "failed", error: "Flaky" });
  await timeOut(await next());
  expect(await builds()).toEqual(["failed", "timed-out", "dependency-failed"]);

  await control(0, "restart");
  expect(await builds()).toEqual(["queued", "queued", "queued"]);
  for (const node of graph.keys()) await finish(await next(), success(node));
  expect(await builds()).toEqual(["succeeded", "succeeded", "succeeded"]);
});

test("dependencies that timed out under the defaults are tried again only for a job that allows more", async () => {
  const graph = [[], [], [0, 1], [2]];
  await store("a", graph, [3]);
  for (const claimed of await claim(sql, worker, 2)) await timeOut(claimed);
  await store("a", graph, [3]);
  expect(await builds()).toEqual(["dependency-failed"]);

  await store("a", graph, [3], { timeout: 40_000 });
  expect(await claim(sql, worker, 3)).toMatchObject([{ timeout: 40_000 }, { timeout: 40_000 }]);
});

test("a step is queued again if a more generous job came just before it timed out", async () => {
  await store("a", CHAIN, [0], { timeout: 1 });
  const claimed = await next();
  await store("b", CHAIN, [1]);
  await timeOut(claimed);

  expect(await builds()).toEqual(["queued", "queued"]);
  expect(await next()).toMatchObject({ name: "0", ...DEFAULTS });
});

test("steps that resolve to the same derivation share the limits of their jobs, and get no more", async () => {
  const resolved = { drvPath: `/nix/store/${"1".repeat(32)}-same.drv`, hashes: [] };
  const resolution = { kind: "resolved", resolved, text: Buffer.from("Derive()"), inputs: [], outputCount: 1 };
  async function resolve() {
    const steps = await sql`select id from steps where status = 'resolving' order by id`;
    await finishResolving(sql, new Map(steps.map(({ id }) => [id, resolution])));
  }
  await store("a", [[], []], [0], { timeout: 1 }, { needsResolving: true });
  await store("b", [[], []], [1], { timeout: 3 }, { needsResolving: true });
  await resolve();
  const claimed = await next();
  expect(claimed).toMatchObject({ name: "0", timeout: 3 });
  await timeOut(claimed);
  await store("b", [[], []], [1], { timeout: 3 });
  expect(await builds()).toEqual(["timed-out", "dependency-failed"]);

  await store("b", [[], []], [1], { timeout: 4 });
  await resolve();
  expect(await next()).toMatchObject({ name: "0", timeout: 4 });
});

test("a failure by size is cleared by a higher limit of its own kind", async () => {
  await store("a", [[], []], [0, 1]);
  await finish(await next(), { status: "log-limit", error: "Loud", exceeded: { limit: "logSize", value: 8 } });
  await finish(await next(), { status: "output-limit", error: "Large", exceeded: { limit: "outputSize", value: 64 } });
  async function evaluateUnder(logSize, outputSize) {
    await clearOutgrownSizeFailures(sql, logSize, outputSize);
    await store("a", [[], []], [0, 1]);
    return builds();
  }

  expect(await evaluateUnder(8, 64)).toEqual(["log-limit", "output-limit"]);
  expect(await evaluateUnder(8, 65)).toEqual(["log-limit", "queued"]);
  expect(await evaluateUnder(9, 1)).toEqual(["queued", "queued"]);
});
