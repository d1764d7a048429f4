import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { plan, startProcess, startRun } from "../../test/graph.fixture";
import { connect } from "../connect";
import { endEvaluation, recipeSelection } from "../evaluations/queue";
import { storePlan } from "../evaluations/store-jobs";
import { migrate } from "../migrate";
import { addBuiltSystems, readBuiltSystems } from "./built-systems";
import { takeCheck } from "./checks";
import { changeJobset, findJobset, storeCiConfig, triggerJobset } from "./jobsets";

const server = await startPostgres(await tempDir());
onCleanup(() => server.stop());
const sql = connect(server.url, 2);
onCleanup(() => sql.end());
await migrate(sql);

async function jobsetOf(name: string) {
  const row = await findJobset(sql, "uploads", name);
  if (!row) throw new Error(`There is no jobset ${name}`);
  return row.jobset;
}

test("a recipe without a selection has the shape of those that earlier releases stored", () => {
  expect(recipeSelection({ attributes: [], excludes: [], fragment: null })).toStrictEqual({});
});

test("a jobset without a record has built the systems of its last evaluation, until its systems change", async () => {
  const run = await startRun(sql, "old");
  await storePlan(sql, run, await plan(sql, [[]], [0]));
  await endEvaluation(sql, run, { error: null, flake: null, skippedSystems: [] });
  expect(await readBuiltSystems(sql, run.jobsetId)).toEqual([]);
  await sql`update builds set status = 'failed'`;
  expect(await readBuiltSystems(sql, run.jobsetId)).toEqual(["x86_64-linux"]);

  await changeJobset(sql, run.jobsetId, { ...(await jobsetOf("old")), systems: ["i686-linux"] });
  await addBuiltSystems(sql, run, ["x86_64-linux"]);

  expect(await readBuiltSystems(sql, run.jobsetId)).toEqual([]);
});

test("what a check takes from another CI's file is stored only if nothing has triggered the jobset meanwhile", async () => {
  await sql`update jobsets set enabled = false`;
  const run = await startRun(sql, "new");
  await endEvaluation(sql, run, { error: null, flake: null, skippedSystems: [] });
  await triggerJobset(sql, run.jobsetId, false);
  const check = await takeCheck(sql, await startProcess(sql), []);
  if (!check) throw new Error("No check is due");
  const source = { kind: "flake", reference: "github:acme/app" } as const;

  for (const taken of [
    { source, attributes: [], notes: [] },
    { source, attributes: ["packages"], notes: ["Took it"] },
  ]) {
    expect(await storeCiConfig(sql, check, taken)).toBe(true);
    expect(await jobsetOf("new")).toMatchObject(taken);
  }
  await triggerJobset(sql, run.jobsetId, false);
  expect(await storeCiConfig(sql, check, { source, attributes: ["checks"], notes: [] })).toBe(false);
  expect((await jobsetOf("new")).attributes).toEqual(["packages"]);
});
