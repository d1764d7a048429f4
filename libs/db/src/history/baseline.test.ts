import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { findEarlierBuild, groupFailures } from "../diagnosis";
import { ensureUploadJobset } from "../evaluations/queue";
import { listChanges } from "../evaluations/read";
import { recordEvaluationOutcome } from "../notifications/outcomes";
import { findFirstFailure, readSinceLastSuccess } from "./job";

const sql = await startDatabase();

/** A new jobset with the one job `a`. Evaluations that name the same `drv` share a build, which takes the new status. */
async function history() {
  const jobsetId = await ensureUploadJobset(sql, randomUUID());
  async function evaluate(
    status: string,
    { drv = randomUUID(), ref = null, base = null, ended = "evaluated" }: Options = {},
  ) {
    const [{ id }] = await sql`
      insert into evaluations (jobset_id, ref, base_id, status, recipe)
      values (${jobsetId}, ${ref}, ${base}, ${ended}, '{"source": "src", "inputs": {}}') returning id`;
    const [{ build }] =
      status === "eval-error"
        ? [{ build: null }]
        : await sql`
            insert into builds (jobset_id, job, drv_path, system, outputs, meta, constituent_drvs, status)
            values (${jobsetId}, 'a', ${drv}, '', '{}', '{}', '{}', ${status})
            on conflict (jobset_id, job, drv_path) do update set status = excluded.status returning id as build`;
    await sql`insert into jobs values (${id}, 'a', ${build}, ${build === null ? "no" : null})`;
    await sql.begin((tx) => recordEvaluationOutcome(tx, id));
    return { id, build };
  }
  return { evaluate, job: { jobsetId, job: "a", ref: null } };
}

interface Options {
  drv?: string;
  ref?: string | null;
  base?: number | null;
  ended?: string;
}

const changes = async ({ id }, against?: number) =>
  (await listChanges(sql, id, { limit: 10, against })).map((job) => [job.change, job.previousEvaluation]);
const newlyFailing = async ({ id }) => (await groupFailures(sql, id)).items.map((group) => group.newlyFailing);

test.each(["cancelled", "aborted", "unsupported", "building"])("a build that is %s is no result", async (status) => {
  const { evaluate, job } = await history();
  const green = await evaluate("succeeded");
  const gap = await evaluate(status);
  const red = await evaluate("failed");

  expect(await changes(red)).toEqual([["newly-failing", green.id]]);
  expect(await changes(red, gap.id)).toEqual([]);
  expect(await newlyFailing(red)).toEqual([1]);
  expect(await findFirstFailure(sql, job)).toBe(red.id);
  expect(await readSinceLastSuccess(sql, "a", red.id)).toMatchObject({ success: green.id });
  expect(await findEarlierBuild(sql, red.build, "a")).toMatchObject({ id: green.build });

  await evaluate(status);
  expect(await changes(await evaluate("succeeded"))).toEqual([["fixed", red.id]]);
  await evaluate(status);
  expect(await changes(await evaluate("succeeded"))).toEqual([]);
});

test.each(["evaluated", "cancelled"])(
  "a cancelled build of an evaluation that is %s newly fails in the one that runs it again, and only there",
  async (ended) => {
    const { evaluate } = await history();
    const green = await evaluate("succeeded");
    await evaluate("cancelled", { drv: "broken", ended });
    const red = await evaluate("failed", { drv: "broken" });
    const still = await evaluate("failed", { drv: "broken" });

    expect([await changes(red), await changes(still)]).toEqual([[["newly-failing", green.id]], []]);
    expect([await newlyFailing(red), await newlyFailing(still)]).toEqual([[1], [0]]);

    await evaluate("cancelled", { drv: "mended", ended });
    expect(await changes(await evaluate("succeeded", { drv: "mended" }))).toEqual([["fixed", still.id]]);
  },
);

test("a job that stays unsupported is newly failing only once", async () => {
  const { evaluate } = await history();
  const green = await evaluate("succeeded");

  expect(await changes(await evaluate("unsupported"))).toEqual([["newly-failing", green.id]]);
  expect(await changes(await evaluate("unsupported"))).toEqual([]);
});

test("a job that returns to its last build has not changed", async () => {
  const { evaluate } = await history();
  await evaluate("failed");
  await evaluate("succeeded", { drv: "good" });
  await evaluate("cancelled");

  expect(await changes(await evaluate("succeeded", { drv: "good" }))).toEqual([]);
});

test("a pull request is compared with the last result of its target branch", async () => {
  const { evaluate } = await history();
  const green = await evaluate("succeeded");
  const request = { ref: "refs/pull/1/head", base: (await evaluate("cancelled")).id };
  await evaluate("failed");
  await evaluate("failed", request);
  const red = await evaluate("failed", request);

  expect(await changes(red)).toEqual([["newly-failing", green.id]]);
  expect(await readSinceLastSuccess(sql, "a", red.id)).toMatchObject({ success: green.id });
});

test("only a job's first build has no earlier one", async () => {
  const { evaluate } = await history();
  const first = await evaluate("cancelled");
  await evaluate("eval-error");
  const second = await evaluate("succeeded");

  expect(await findEarlierBuild(sql, first.build, "a")).toBeUndefined();
  expect(await findEarlierBuild(sql, second.build, "a")).toMatchObject({ id: first.build });
});
