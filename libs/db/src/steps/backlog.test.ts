import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { emptyFarm, plan, startProcess, startRun, success } from "../../test/graph.fixture";
import { connect } from "../connect";
import { storePlan } from "../evaluations/store-jobs";
import { migrate } from "../migrate";
import { finishAttempt } from "./attempts";
import { claimSteps } from "./claim";
import { listClassesToPlace } from "./classes";
import { bestReadySteps } from "./ready";

const server = await startPostgres(await tempDir());
// One connection, so that every plan is made while the tables are small.
const sql = connect(server.url, 1, { planOnce: true });
onCleanup(() => sql.end().then(server.stop));
await migrate(sql);
await sql`alter table steps set (autovacuum_enabled = false)`;
await sql`alter table builds set (autovacuum_enabled = false)`;

async function entriesRead(): Promise<number> {
  await sql`select pg_stat_force_next_flush()`;
  const [{ count }] = await sql`
    select (select sum(idx_tup_read) from pg_stat_user_indexes)::int8 + sum(seq_tup_read)::int8 as count
    from pg_stat_user_tables`;
  return count;
}

test("dispatching, claiming and finishing a step read no more behind a backlog of 20,000", async () => {
  await emptyFarm(sql);
  await storePlan(sql, await startRun(sql, "long"), await plan(sql, [[], []], [0, 1]));
  const worker = await startProcess(sql);
  async function costOfAStep() {
    const before = await entriesRead();
    const [{ id: classId }] = await listClassesToPlace(sql);
    const offered = (await bestReadySteps(sql, classId, 10)).map(({ id }) => id);
    const [claim] = await claimSteps(sql, worker, offered, ({ machines }) => [
      { stepId: Math.min(...offered), machineId: machines[0].id },
    ]);
    const report = {
      outcome: success(Number(claim.name)),
      phase: "publishing",
      milliseconds: {},
      abandonedSessionToken: null,
    };
    await finishAttempt(sql, claim, report, 5);
    return (await entriesRead()) - before;
  }

  const alone = await costOfAStep();
  await sql`
    with backlog as (
      insert into steps (drv_path, name, class_id, jobset_id, status, priority, estimate, remaining, timeout, max_silent, ready_at)
      select n, 'backlog', class_id, jobset_id, 'ready', 0, 1, 1, 1, 1, now()
      from (select * from steps limit 1) model, generate_series(1, 20000) n
      returning *)
    insert into builds (jobset_id, job, drv_path, system, outputs, meta, constituent_drvs, step_id, status)
    select jobset_id, id, drv_path, '', '{}', '{}', '{}', id, 'queued' from backlog`;
  expect(alone).toBeGreaterThan(0);
  expect(await costOfAStep()).toBeLessThan(alone + 200);
});
