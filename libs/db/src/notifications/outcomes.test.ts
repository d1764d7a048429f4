import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { json, only } from "../connect";
import { ensureUploadJobset } from "../evaluations/queue";
import { listInputsSince, recordEvaluationOutcome } from "./outcomes";

const sql = await startDatabase();

/** A new jobset. The function that it gives stores an evaluation whose jobs have ended with these statuses. */
async function history() {
  const jobset = await ensureUploadJobset(sql, randomUUID());
  return async (jobs: Record<string, string>, ref: string | null = null, error: string | null = null) => {
    const rows = await sql<{ id: number }[]>`
      with evaluation as (
        insert into evaluations (jobset_id, ref, status, error, recipe)
        values (${jobset}, ${ref}, ${error === null ? "evaluated" : "failed"}, ${error}, '{}') returning id
      ), build as (
        insert into builds (jobset_id, job, drv_path, system, outputs, meta, constituent_drvs, status)
        select ${jobset}, key, gen_random_uuid(), '', '{}', '{}', '{}', value from jsonb_each_text(${json(sql, jobs)})
        returning id, job
      ), job as (
        insert into jobs (evaluation_id, name, build_id) select evaluation.id, job, build.id from evaluation, build
      )
      select id from evaluation`;
    return only(rows).id;
  };
}

const judge = (id: number) => sql.begin((tx) => recordEvaluationOutcome(tx, id));

async function changes(id: Promise<number>) {
  const outcome = await judge(await id);
  return (
    outcome && [
      ...outcome.broken.jobs.map(({ name }) => `-${name}`),
      ...outcome.fixed.jobs.map(({ name }) => `+${name}`),
    ]
  );
}

test("a pull request has no outcome, and leaves the jobset's own as it was", async () => {
  const evaluate = await history();

  expect(await changes(evaluate({ a: "failed" }, "refs/pull/1/head"))).toBeUndefined();
  expect(await changes(evaluate({ a: "failed" }))).toEqual(["-a"]);
});

test("a branch starts from the jobset's own outcome, and then has its own", async () => {
  const evaluate = await history();
  await changes(evaluate({ a: "failed", b: "succeeded" }));

  expect(await changes(evaluate({ a: "failed", b: "failed" }, "refs/heads/next"))).toEqual(["-b"]);
  expect(await changes(evaluate({ a: "succeeded", b: "succeeded" }))).toEqual(["+a"]);
  expect(await changes(evaluate({ a: "failed", b: "succeeded" }, "refs/heads/next"))).toEqual(["+b"]);
});

test("a failing job still counts as failing while it is cancelled or not reached, but not once it is removed", async () => {
  const evaluate = await history();
  await changes(evaluate({ a: "failed", b: "failed" }));

  expect(await changes(evaluate({}, null, "syntax error"))).toEqual([]);
  expect(await changes(evaluate({ a: "cancelled" }))).toEqual([]);
  expect(await changes(evaluate({ a: "succeeded", b: "failed" }))).toEqual(["-b", "+a"]);
});

test("an evaluation that finishes after a later one is overtaken, and the next is compared with the later", async () => {
  const evaluate = await history();
  const slow = await evaluate({ a: "failed" });
  await changes(evaluate({ a: "succeeded" }));

  expect(await judge(slow)).toMatchObject({ overtaken: true });
  expect(await changes(evaluate({ a: "succeeded" }))).toEqual([]);
});

test("of thousands of broken jobs, all are counted and twenty named", async () => {
  const evaluate = await history();
  const jobs = Object.fromEntries(Array.from({ length: 5000 }, (_, n) => [`job${n}`, "failed"]));

  const outcome = await judge(await evaluate(jobs));

  expect([outcome?.broken.count, outcome?.broken.jobs.length]).toEqual([5000, 20]);
  expect(await changes(evaluate(jobs))).toEqual([]);
});

test("the commits of a job that breaks after it was cancelled go back to its last success", async () => {
  const evaluate = await history();
  await changes(evaluate({ a: "succeeded" }));
  await changes(evaluate({ a: "cancelled" }));

  const outcome = await judge(await evaluate({ a: "failed" }));

  expect(outcome && (await listInputsSince(sql, outcome))).toHaveLength(2);
});
