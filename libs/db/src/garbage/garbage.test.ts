import { parseSha256 } from "@kiln/nix-core";
import { waitFor } from "@kiln/testkit";
import { beforeEach, expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { claim, emptyFarm, outPath, plan, startProcess, startRun } from "../../test/graph.fixture";
import { findUnavailable, markLost } from "../cache/lost-paths";
import { insertCachePaths, type CachePath } from "../cache/paths";
import { storeUpstreamAnswers } from "../cache/upstream-paths";
import { only } from "../connect";
import { endEvaluation } from "../evaluations/queue";
import { storePlan, storeSources } from "../evaluations/store-jobs";
import { expireProcesses } from "../processes/processes";
import { findChannelEvaluation } from "../products/channels";
import { finishAttempt } from "../steps/attempts";
import { endCollection, queueCollection, takeCollection, type CollectionRun } from "./collections";
import { hold, holdToPublish, holdUpload, releaseHolds } from "./holds";
import { deleteSomeHistory, markEvaluations } from "./old-evaluations";
import { deleteSomeSteps, markSteps } from "./old-steps";
import { markPaths, sweepSomePaths, type Swept } from "./paths";
import { setPinned } from "./pins";
import { claimLeftovers, claimUnusedUploads, deleteTombstones } from "./tombstones";

const STRICT = { keepEvaluations: 1, graceDays: 0, historyDays: 0 };
const sql = await startDatabase();

beforeEach(async () => {
  await sql`truncate collections, holds, tombstones`;
  await emptyFarm(sql);
});

/** Nodes with the same `contents` share a NAR. */
function cached(node: number, references: number[] = [], contents = node): CachePath {
  const nar = { narHash: parseSha256(String(contents).padStart(64, "0")), narSize: 10, url: `nar/${contents}` };
  const rest = { deriver: null, ca: null, compression: "none", marksFailure: false };
  return { ...nar, ...rest, path: outPath(node), references: references.map(outPath) };
}

/** A collection that has made its lists, and has deleted nothing yet. */
async function marked(retention = STRICT): Promise<CollectionRun> {
  await queueCollection(sql, { kind: "collect", dryRun: false });
  const run = await takeCollection(sql, await startProcess(sql));
  if (!run) throw new Error("Another collection runs");
  await releaseHolds(sql, run.id);
  await markEvaluations(sql, run, retention);
  await markPaths(sql, run, retention, false);
  return run;
}

async function sweep(run: CollectionRun): Promise<Swept[]> {
  const swept = await sweepSomePaths(sql, run, { graceDays: 0, bytes: Infinity, dryRun: false });
  return swept ? [swept, ...(await sweep(run))] : [];
}

const nodesOf = (swept: Swept[]) => swept.flatMap(({ paths }) => paths.map((path) => Number(path.slice(44))));

async function collect(retention = STRICT): Promise<number[]> {
  const run = await marked(retention);
  const swept = await sweep(run);
  await endCollection(sql, run, null, null);
  return nodesOf(swept).sort();
}

/** A finished evaluation whose one job, always of the same name, is cached as `node`. */
async function evaluate(
  node: number,
  { error = null, ref = null }: { error?: string | null; ref?: string | null } = {},
) {
  await insertCachePaths(sql, [cached(node)]);
  const run = await startRun(sql, "main");
  const planned = await plan(sql, Array<number[]>(node + 1).fill([]), [node]);
  await storePlan(sql, run, { ...planned, jobs: planned.jobs.map((job) => ({ ...job, name: "job" })) });
  await endEvaluation(sql, run, { error, flake: null, skippedSystems: [] });
  await sql`update evaluations set finished_at = now(), ref = ${ref} where id = ${run.id}`;
  return {
    ...run,
    ...only(await sql<{ build: number }[]>`select build_id as build from jobs where evaluation_id = ${run.id}`),
  };
}

test("referrers go in an earlier batch than their references, and an adopted path keeps its closure", async () => {
  const adopted = { ...cached(5, [4]), adopted: true };
  await insertCachePaths(sql, [cached(1, [1]), cached(2, [1]), cached(3, [1, 2]), cached(4), adopted]);

  const swept = await sweep(await marked());

  expect(swept.map((batch) => nodesOf([batch])).filter((batch) => batch.length > 0)).toEqual([[3], [2], [1]]);
});

test("what a plan holds after the lists were made stays with its closure, even if the evaluation then ends", async () => {
  await insertCachePaths(sql, [cached(1), cached(2, [1]), cached(3, [2])]);
  const collection = await marked();
  const run = await startRun(sql, "main");
  await hold(sql, { kind: "evaluation", id: run.id }, [outPath(2)]);
  await endEvaluation(sql, run, { error: null, flake: null, skippedSystems: [] });
  await releaseHolds(sql);

  expect(nodesOf(await sweep(collection))).toEqual([3]);
  await endCollection(sql, collection, null, null);
  expect(await collect()).toEqual([1, 2]);
});

test("a source stays from its publishing on, and the inputs of a failed step stay for its restart", async () => {
  const run = await startRun(sql, "main");
  await holdToPublish(sql, { kind: "evaluation", id: run.id }, [cached(0)]);
  await storeSources(sql, run, [cached(0)]);
  expect(await collect()).toEqual([]);

  await storePlan(sql, run, await plan(sql, [[], [0]], [1]));
  await endEvaluation(sql, run, { error: null, flake: null, skippedSystems: [] });
  const outcome = { status: "failed", error: "no" } as const;
  const attempt = only(await claim(sql, run.processId, 1));
  await finishAttempt(sql, attempt, { outcome, phase: "building", milliseconds: {}, abandonedSessionToken: null }, 1);

  expect(await collect()).toEqual([]);
});

test("a class is deleted with its last step", async () => {
  const planned = await plan(sql, [], [0, 1, 2]);
  for (const [node, step] of planned.steps.entries()) step.features = [node === 0 ? "gone" : "kept"];
  await storePlan(sql, await startRun(sql, "main"), planned);
  await sql`delete from projects`;
  await sql`update steps set status = 'cancelled', finished_at = now() where name <> '2'`;

  const collection = await marked();
  await markSteps(sql, collection, STRICT);
  expect(await deleteSomeSteps(sql, collection, STRICT)).toMatchObject({ steps: 2 });

  expect([...(await sql`select features from classes where features <> '{}'`)]).toEqual([{ features: ["kept"] }]);
});

test("a NAR file stays while another path has it, or is about to", async () => {
  await insertCachePaths(sql, [cached(1, [], 7), { ...cached(2, [], 7), adopted: true }, cached(3, [], 8)]);
  const collection = await marked();
  await holdToPublish(sql, { kind: "hour" }, [cached(4, [], 8)]);

  expect(await sweep(collection)).toMatchObject([{ bytes: 0, tombstones: [{ name: outPath(1), shared: true }] }]);
});

test("a publisher waits until the collector has deleted the NAR file that it is about to write", async () => {
  await insertCachePaths(sql, [cached(1, [], 7)]);
  const collection = await marked();
  await sweep(collection);
  const events: string[] = [];

  const held = holdToPublish(sql, { kind: "hour" }, [cached(2, [], 7)]).then(() => events.push("written"));
  await waitFor("the hold", async () => (await sql`select from holds`).count > 0);
  await sql`select from tombstones`;
  events.push("deleted");
  await deleteTombstones(sql, collection, [outPath(1)]);
  await held;

  expect(events).toEqual(["deleted", "written"]);
});

test("one collection runs at a time. One that loses its lease is fenced, and the next finishes its deletions", async () => {
  await insertCachePaths(sql, [cached(1), cached(2)]);
  const first = await marked();
  await sweep(first);
  await expect(marked()).rejects.toThrow("Another collection runs");

  await expireProcesses(sql, first.processId);
  await holdToPublish(sql, { kind: "moment" }, [cached(2), cached(3)]);
  await insertCachePaths(sql, [cached(2)]);
  const second = await marked();

  await expect(sweep(first)).rejects.toThrow("taken from its process");
  const { tombstones } = await claimLeftovers(sql, second, "");
  expect(tombstones.map(({ name, kind }) => [name, kind]).sort()).toEqual([
    [outPath(1), "path"],
    [outPath(3), "unindexed"],
  ]);
});

test("an upload stays between its arrival and its evaluation", async () => {
  const collection = await marked();
  await holdUpload(sql, "awaited");

  expect(await claimUnusedUploads(sql, collection, ["awaited", "old"], false)).toMatchObject([{ name: "old" }]);
});

test("failed evaluations push out no good one, an open ref keeps its latest, and a job its latest success", async () => {
  const { jobsetId } = await evaluate(1);
  await evaluate(2);
  await evaluate(3, { error: "broken" });
  for (const [node, ref] of ["open", "open", "closed"].entries()) await evaluate(4 + node, { ref });
  await sql`
    insert into refs (jobset_id, ref, repository, kind, name, head, fork, closed)
    select ${jobsetId}, name, '', 'branch', name, '', false, name = 'closed' from unnest(array['open', 'closed']) name`;

  await sql`update jobsets set keep_evaluations = 2`;
  expect(await collect()).toEqual([4, 6]);
  await sql`update jobsets set keep_evaluations = null`;
  expect(await collect()).toEqual([1]);
  expect(await collect({ ...STRICT, keepEvaluations: 0 })).toEqual([2]);
});

test("a build that is pinned while a collection runs keeps its outputs and its history", async () => {
  const evaluations = [await evaluate(1), await evaluate(2), await evaluate(3)];
  const collection = await marked();
  await setPinned(sql, only(evaluations).build, true);

  while (await deleteSomeHistory(sql, collection));

  expect(nodesOf(await sweep(collection))).toEqual([2]);
  const left = await sql<{ id: number }[]>`select id from evaluations order by id`;
  expect(left.map(({ id }) => id)).toEqual([evaluations[0]?.id, evaluations[2]?.id]);
});

test("a lost path and its referrers are unavailable, and a path that an upstream has is not", async () => {
  await insertCachePaths(sql, [cached(1), cached(2, [1]), cached(3)]);
  await storeUpstreamAnswers(sql, "keys", [{ path: outPath(9), found: { ...cached(9), upstream: "file:///up" } }]);

  await markLost(sql, [outPath(1)]);

  expect(await findUnavailable(sql, [1, 2, 3, 8, 9].map(outPath))).toEqual([1, 2, 8].map(outPath));
});

test("the evaluation that a gated channel offers stays whole, until its aggregate is removed", async () => {
  const [passed, failed] = [await evaluate(1), await evaluate(2)];
  await evaluate(3);
  await sql`
    with gate as (
      insert into builds (jobset_id, job, drv_path, system, outputs, meta, constituents, constituent_drvs, status)
      select jobset_id, 'gate', id, '', '{}', '{}', '{job}', '{}', case id when ${passed.id} then 'succeeded' else 'failed' end
      from evaluations returning id, drv_path)
    insert into jobs (evaluation_id, name, build_id) select drv_path::bigint, 'gate', id from gate`;

  expect(await findChannelEvaluation(sql, failed.jobsetId, "gate")).toBe(passed.id);
  expect(await collect()).toEqual([2]);
  await evaluate(4);
  expect(await collect()).toEqual([1, 3]);
});
