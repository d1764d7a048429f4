import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { startDatabase } from "../../test/database";
import { emptyFarm, startProcess } from "../../test/graph.fixture";
import { controlEvaluation } from "../builds/control";
import { finishCheck, takeCheck } from "../jobsets/checks";
import { takeRefCheck } from "../jobsets/ref-checks";
import { takeRefScan } from "../jobsets/ref-scans";
import { endEvaluation, ensureUploadJobset, queueEvaluation, takeEvaluation } from "./index";

const RECIPE = { source: "src", flakeReference: false, file: null, inputs: {}, systems: null };
const DONE = { error: null, flake: null, skippedSystems: [] };
let sql, api;

beforeAll(async () => void (sql = await startDatabase()));
beforeEach(async () => {
  await emptyFarm(sql);
  api = await startProcess(sql);
});

async function addJobset(project, name, shares = 100) {
  await sql`insert into projects (name) values (${project}) on conflict do nothing`;
  const [{ id }] = await sql`
    insert into jobsets (project_id, name, shares) select id, ${name}, ${shares} from projects where name = ${project}
    returning id`;
  return id;
}
async function queueBranches(jobset, count) {
  for (let n = 0; n < count; n++) await queueEvaluation(sql, jobset, RECIPE, `refs/heads/${n}`);
}
const times = (count, action) => Promise.all(Array.from({ length: count }, (_, n) => action(n)));
const take = (process = api) => takeEvaluation(sql, process, []);

describe("the next evaluation", () => {
  test("is another project's, then another jobset's, then the own source's, ahead of 24 older branches", async () => {
    const busy = await addJobset("busy", "main");
    await queueBranches(busy, 24);
    await times(3, () => take());
    const own = await queueEvaluation(sql, busy, RECIPE);
    const sibling = await queueEvaluation(sql, await addJobset("busy", "docs"), RECIPE);
    const other = await queueEvaluation(sql, await addJobset("other", "main"), RECIPE);

    expect([(await take()).id, (await take()).id, (await take()).id]).toEqual([other, sibling, own]);
  });

  test("goes by shares when eight APIs take one at the same moment", async () => {
    await queueBranches(await addJobset("small", "main", 100), 24);
    await queueBranches(await addJobset("large", "main", 300), 24);
    const apis = await times(8, () => startProcess(sql));

    const runs = await times(8, (n) => take(apis[n]));

    expect(new Set(runs.map(({ id }) => id)).size).toBe(8);
    expect(runs.filter(({ project }) => project === "large")).toHaveLength(6);
  });

  test("is of the project that has had less time in the last hour, and cancelled evaluations count", async () => {
    await queueBranches(await addJobset("slow", "main"), 3);
    await queueBranches(await addJobset("quick", "main"), 3);
    const slow = await take();
    await controlEvaluation(sql, slow.id, "cancel");
    await sql`update evaluations set started_at = started_at - interval '10 min' where id = ${slow.id}`;

    for (let n = 0; n < 2; n++) {
      const run = await take();
      expect(run.project).toBe("quick");
      await endEvaluation(sql, run, DONE);
    }
    await sql`
      update evaluations set started_at = started_at - interval '2 h', evaluated_at = evaluated_at - interval '2 h'
      where id = ${slow.id}`;
    expect((await take()).project).toBe("slow");
  });

  test("is another user's upload, also of a folder with the same name", async () => {
    const folder = await ensureUploadJobset(sql, "app");
    await times(5, () => queueEvaluation(sql, folder, RECIPE, null, { uploaderId: 1 }));
    await take();
    const other = await queueEvaluation(sql, folder, RECIPE, null, { uploaderId: 2 });

    expect((await take()).id).toBe(other);
  });
});

describe("each ref has one latest evaluation, its newest,", () => {
  async function expectOneLatest(refs) {
    const rows = await sql`
      select array_agg(id::int) filter (where latest) as latest, max(id) as newest from evaluations group by jobset_id, ref`;
    expect(rows).toHaveLength(refs);
    expect(rows.map(({ latest }) => latest)).toEqual(rows.map(({ newest }) => [newest]));
  }

  test("after eight uploads at once", async () => {
    for (const name of ["new", "new", "other"]) {
      await times(8, async () => queueEvaluation(sql, await ensureUploadJobset(sql, name), RECIPE));
    }
    await expectOneLatest(2);
  });

  test("after a check, pushes to two branches, and restarts of older evaluations, all at once", async () => {
    const jobset = await addJobset("team", "main");
    const older = await times(3, () => queueEvaluation(sql, jobset, RECIPE));
    await times(3, (n) => controlEvaluation(sql, older[n], "cancel"));
    await sql`update jobsets set triggers = 1`;
    const checks = await times(4, async () => takeCheck(sql, await startProcess(sql), []));
    expect(checks.filter(Boolean)).toHaveLength(1);

    await Promise.all([
      finishCheck(sql, checks.find(Boolean), { recipe: RECIPE }),
      times(8, (n) => queueEvaluation(sql, jobset, RECIPE, `refs/heads/${n % 2}`)),
      times(3, (n) => controlEvaluation(sql, older[n], "restart")),
    ]);

    await expectOneLatest(3);
  });
});

test.each(Object.entries({ takeCheck, takeRefCheck, takeRefScan }))(
  "%s passes over a project that is at its limit",
  async (_, takeOne) => {
    for (const project of ["hanging", "other"]) await addJobset(project, "main");
    await sql`update jobsets set triggers = 1, checked_at = now(), requests = true`;
    await sql`
    insert into refs (jobset_id, ref, repository, kind, name, head, fork)
    select id, 'refs/heads/a', '', 'branch', 'a', '', false from jobsets order by id`;

    const first = await takeOne(sql, api, [], ["hanging"]);

    expect(first.project).toBe("other");
    expect(await takeOne(sql, api, [first.id], ["hanging"])).toBeUndefined();
    expect((await takeOne(sql, api, [first.id], [])).project).toBe("hanging");
  },
);
