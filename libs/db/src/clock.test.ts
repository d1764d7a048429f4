import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { startDatabase } from "../test/database";
import { claim, emptyFarm, plan, startProcess, startRun } from "../test/graph.fixture";
import { catchUpWithClock } from "./clock";
import { storePlan } from "./evaluations/store-jobs";
import { endCollection, queueCollection, scheduleCollection, takeCollection } from "./garbage";
import { finishCheck, msUntilNextPoll, takeCheck } from "./jobsets/checks";
import { finishRefScan, msUntilNextRefScan, takeRefScan } from "./jobsets/ref-scans";
import { markMachineDown } from "./machines/health";
import { measureGauge } from "./metrics";
import { msUntilNextMessage, recordSendResult, takeMessage } from "./outbox/outbox";
import { expireProcesses, registerProcess } from "./processes";
import { finishAttempt, listClasses, readShares } from "./steps";

const sql = await startDatabase();
await emptyFarm(sql);
const processId = await startProcess(sql);

/** A positive interval leaves the database as if its clock had been set back, and a negative one as if time had passed. */
async function moveStoredTimes(interval: string) {
  const columns = await sql`
    select table_name, column_name from information_schema.columns
    where table_schema = 'public' and data_type = 'timestamp with time zone'`;
  for (const { tableName, columnName } of columns) {
    await sql`update ${sql(tableName)} set ${sql(columnName)} = ${sql(columnName)} + ${interval}::interval`;
  }
}

async function setClockBack() {
  expect(await catchUpWithClock(sql)).toBe(0);
  await moveStoredTimes("3 years");
  await catchUpWithClock(sql);
}

const aboutSeconds = (seconds: number) => expect.toSatisfy((ms) => ms <= seconds * 1000 && ms > (seconds - 30) * 1000);
const [{ id: projectId }] = await sql`insert into projects (name) values ('polled') returning id`;

test("polls and scans of refs come after their usual interval", async () => {
  await sql`insert into jobsets (project_id, name, poll_seconds, requests, triggers) values (${projectId}, 'main', 60, true, 1)`;
  await finishCheck(sql, await takeCheck(sql, processId, []), {});
  const nothing = { repository: "", changed: [], gone: [], errors: [] };
  await finishRefScan(sql, await takeRefScan(sql, processId, []), nothing);
  await setClockBack();
  expect([await msUntilNextPoll(sql), await msUntilNextRefScan(sql)]).toEqual([aboutSeconds(60), aboutSeconds(60)]);
});

test("a scan's news of a ref is not taken for outdated", async () => {
  await sql`update jobsets set triggers = triggers + 1`;
  async function scan(head: string) {
    const none = { number: null, title: null, author: null, url: null, target: null, updatedAt: null };
    const changed = [{ ...none, ref: "refs/heads/a", kind: "branch", name: "a", head, fork: false, closed: false }];
    await finishRefScan(sql, await takeRefScan(sql, processId, []), { repository: "r", changed, gone: [], errors: [] });
    await sql`update jobsets set triggers = triggers + 1`;
  }
  await scan("1");
  await setClockBack();
  await scan("2");
  expect(await sql`select head from refs`).toEqual([{ head: "2" }]);
});

test("a message keeps the length of its pause, however old it is", async () => {
  await sql`insert into outbox (kind, ordering_key, project_id, summary, payload) values ('mail', 'a', ${projectId}, '', '{}')`;
  await moveStoredTimes("-10 minutes");
  const { id } = await takeMessage(sql, processId, []);
  await recordSendResult(sql, id, processId, { status: "waiting", seconds: 120, error: "busy" });
  await setClockBack();
  expect(await msUntilNextMessage(sql)).toEqual(aboutSeconds(120));
});

test("a dead process loses its lease, and a long lease keeps its length", async () => {
  const entry = { role: "worker", host: "gone", pid: 1, machineSelector: "", draining: false };
  await registerProcess(sql, randomUUID(), entry, 0);
  await setClockBack();
  expect(await expireProcesses(sql)).toBe(true);
  expect(await sql`select id, extract(epoch from expires_at - now())::float8 * 1000 as ms from processes`).toEqual([
    { id: processId, ms: aboutSeconds(3600) },
  ]);
});

test("collections and gauges fall due", async () => {
  await queueCollection(sql, { kind: "collect", dryRun: false });
  await endCollection(sql, await takeCollection(sql, processId), null, null);
  await measureGauge(sql, "cache");
  await setClockBack();
  await moveStoredTimes("-10 minutes");
  await scheduleCollection(sql, 300);
  expect((await sql`select from collections where status = 'queued'`).count).toBe(1);
  expect(await sql`select due_at < now() as due from gauges`).toEqual([{ due: true }]);
});

test("steps grow older, their pauses end, and machine time is never negative", async () => {
  await storePlan(sql, await startRun(sql, "steps"), await plan(sql, [[], [], []], [0, 1, 2]));
  const [paused, running] = await claim(sql, processId, 2);
  const outcome = { status: "failed", error: "no" };
  const report = { outcome, phase: "building", milliseconds: {}, abandonedSessionToken: null };
  await finishAttempt(sql, paused, report, 5);
  await sql`update steps set retry_at = now() + interval '1 minute' where id = ${paused.stepId}`;
  await setClockBack();
  await finishAttempt(sql, running, report, 5);
  expect(await listClasses(sql)).toMatchObject([{ oldestReadySeconds: expect.toSatisfy((age) => age >= 0) }]);
  expect(await sql`select retry_at <= now() as due from steps where id = ${paused.stepId}`).toEqual([{ due: true }]);
  expect((await readShares(sql)).length).toBeGreaterThan(0);
  expect(await sql`select seconds between 0 and 60 as sane from usage`).toEqual([{ sane: true }]);
});

test("a machine is tried again after its back-off", async () => {
  const [{ id }] = await sql`update machines set faults = 6 where max_jobs = 1 returning id`;
  await markMachineDown(sql, id, "no answer", false);
  await setClockBack();
  expect(
    await sql`select extract(epoch from retry_at - now())::float8 * 1000 as ms from machines where id = ${id}`,
  ).toEqual([{ ms: aboutSeconds(64) }]);
});
