import { expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { claim, emptyFarm, inconsistencies, plan, startProcess, startRun } from "../../test/graph.fixture";
import { controlBuild } from "../builds/control";
import { storePlan } from "../evaluations/store-jobs";
import { finishAttempt } from "./attempts";
import { nextRetryIn, retryDueSteps } from "./retries";

const sql = await startDatabase();
const DOWNLOAD = { status: "failed", error: "503", doubt: "download" };

const evaluate = async (jobset) => storePlan(sql, await startRun(sql, jobset), await plan(sql, [[], [0]], [1]));
const statuses = async () => (await sql`select status from steps order by name`).map(({ status }) => status);
const secondsLeft = async () => Math.ceil((await nextRetryIn(sql)) / 10_000) * 10;

async function attempt(outcome) {
  const [claimed] = await claim(sql, await startProcess(sql), 1);
  const report = { outcome, phase: "building", milliseconds: {}, abandonedSessionToken: null };
  await finishAttempt(sql, claimed, report, 5, 10);
  expect(await inconsistencies(sql)).toEqual([]);
}

async function pass(seconds) {
  await sql`update steps set retry_at = retry_at - make_interval(secs => ${seconds})`;
  await retryDueSteps(sql);
}

test("a download is tried four times with growing pauses, and its failure expires for every jobset", async () => {
  await emptyFarm(sql);
  await evaluate("first");
  for (const pause of [10, 20, 40]) {
    await attempt(DOWNLOAD);
    await evaluate(`during-${pause}`);
    await pass(0);
    expect([await secondsLeft(), await claim(sql, await startProcess(sql), 1)]).toEqual([pause, []]);
    await pass(pause);
    expect(await statuses()).toEqual(["ready", "waiting"]);
  }
  await attempt(DOWNLOAD);
  await evaluate("soon");
  expect([await secondsLeft(), ...(await statuses())]).toEqual([300, "failed", "dependency-failed"]);

  await pass(300);
  await evaluate("later");
  expect(await statuses()).toEqual(["ready", "waiting"]);
  await attempt(DOWNLOAD);
  expect(await secondsLeft()).toBe(10);
});

test("a download that timed out is not repeated at once, but its failure expires", async () => {
  await emptyFarm(sql);
  await evaluate("first");
  await attempt({ ...DOWNLOAD, status: "timed-out" });
  expect(await statuses()).toEqual(["timed-out", "dependency-failed"]);
  await pass(300);
  await evaluate("later");
  expect(await statuses()).toEqual(["ready", "waiting"]);
});

test("a wrong hash after a failed download is final", async () => {
  await emptyFarm(sql);
  await evaluate("first");
  await attempt(DOWNLOAD);
  await pass(10);
  await attempt({ status: "failed", error: "hash mismatch" });
  await pass(1_000_000);
  await evaluate("later");
  expect(await statuses()).toEqual(["failed", "dependency-failed"]);
});

test("a step that is cancelled in its pause stays cancelled", async () => {
  await emptyFarm(sql);
  await evaluate("first");
  await attempt(DOWNLOAD);
  await controlBuild(sql, (await sql`select id from builds`)[0].id, "cancel");
  await pass(10);
  expect([await nextRetryIn(sql), ...(await statuses())]).toEqual([null, "cancelled", "cancelled"]);
});

test("a build that was killed has a second try, and its failure expires", async () => {
  await emptyFarm(sql);
  await evaluate("first");
  const killed = { status: "failed", error: "signal 9", doubt: "unclear" };
  await attempt(killed);
  await pass(10);
  await attempt(killed);
  expect([await secondsLeft(), ...(await statuses())]).toEqual([300, "failed", "dependency-failed"]);
});

test("a refusal costs no try, and a machine that keeps refusing makes the step unsupported", async () => {
  await emptyFarm(sql);
  await evaluate("first");
  const refusal = { status: "interrupted", error: "no kvm", countsTowardsMaxTries: false, refused: true };
  const seen = [];
  for (let count = 0; count < 10; count++) {
    await attempt(refusal);
    seen.push((await statuses())[0]);
    await pass(300);
  }
  expect(seen).toEqual(["ready", ...Array(8).fill("waiting"), "unsupported"]);
  expect((await sql`select faulted_on from steps where name = '0'`)[0].faultedOn).toEqual([]);
});
