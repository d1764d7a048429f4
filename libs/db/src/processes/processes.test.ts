import { MAX_WORKERS_LOST } from "@kiln/scheduler";
import { expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { storePlan } from "../evaluations/store-jobs";
import { freeOrphanedSlots } from "../machines/serve-sessions";
import { expireProcesses } from "./processes";
import { claim, emptyFarm, inconsistencies, plan, startProcess, startRun } from "../../test/graph.fixture";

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
