import { MAX_WORKERS_LOST } from "@kiln/scheduler";
import { expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { claim, emptyFarm, inconsistencies, plan, startProcess, startRun, success } from "../../test/graph.fixture";
import { storePlan } from "../evaluations/store-jobs";
import { freeOrphanedSlots } from "../machines/serve-sessions";
import { finishAttempt } from "../steps/attempts";
import { expireProcesses } from "./processes";

const sql = await startDatabase();

test("a step whose workers keep dying is aborted in the end", async () => {
  await emptyFarm(sql);
  await storePlan(sql, await startRun(sql, "deadly"), await plan(sql, [[], [0]], [0, 1]));
  for (let lost = 0; lost < MAX_WORKERS_LOST; lost++) {
    const worker = await startProcess(sql);
    expect(await claim(sql, worker, 1)).toHaveLength(1);
    await expireProcesses(sql, worker);
    await freeOrphanedSlots(sql);
  }
  expect((await sql`select status from builds order by job`).map(({ status }) => status)).toEqual([
    "aborted",
    "dependency-failed",
  ]);
  expect(await inconsistencies(sql)).toEqual([]);
});

/** Twelve slots, and as many steps with no dependencies. */
async function fullFarm() {
  await emptyFarm(sql);
  await sql`update machines set max_jobs = 6`;
  const nodes = [...Array(12).keys()];
  await storePlan(sql, await startRun(sql, "full"), await plan(sql, Array(12).fill([]), nodes));
}

async function lose(worker) {
  await expireProcesses(sql, worker);
  await freeOrphanedSlots(sql);
}

test.each(["0", "5", "11"])("step %s kills every worker that runs it, and is aborted alone", async (deadly) => {
  await fullFarm();
  let [worker, lost] = [await startProcess(sql), 0];
  for (let claims; (claims = await claim(sql, worker, 12)).length > 0;) {
    // The worker takes all that it may, and no other step is quick enough to finish before it dies.
    claims.push(...(await claim(sql, worker, 12)));
    if (claims.some(({ name }) => name === deadly)) {
      await lose(worker);
      [worker, lost] = [await startProcess(sql), lost + 1];
      continue;
    }
    for (const one of claims) {
      const outcome = success(Number(one.name));
      await finishAttempt(sql, one, { outcome, phase: "building", milliseconds: {}, abandonedSessionToken: null }, 5);
    }
  }
  const unbuilt = await sql`select name, status from steps where status <> 'succeeded'`;
  expect([...unbuilt]).toEqual([{ name: deadly, status: "aborted" }]);
  expect(lost).toBe(MAX_WORKERS_LOST);
  expect(await inconsistencies(sql)).toEqual([]);
});

test("after four lost workers in a row, twelve steps still start together", async () => {
  await fullFarm();
  for (let lost = 0; lost <= 4; lost++) {
    const worker = await startProcess(sql);
    expect(await claim(sql, worker, 12)).toHaveLength(12);
    await lose(worker);
  }
});
