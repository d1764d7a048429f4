import { randomUUID } from "node:crypto";
import { connect, migrate } from "@kiln/db";
import { storePlan } from "@kiln/db/evaluations";
import { addMachine, listAbandonedSessions } from "@kiln/db/machines";
import { startPostgres } from "@kiln/embedded";
import { generateFarmKey } from "@kiln/machines";
import { behindWire, LOCAL_SYSTEM, onCleanup, startMachine, tempDir, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { AttemptsService } from "../../apps/worker/src/attempts/attempts.service";
import { FleetService } from "../../apps/worker/src/machines/fleet.service";
import { HealthService } from "../../apps/worker/src/machines/health.service";
import { PlacementService } from "../../apps/worker/src/placement/placement.service";
import { claim, emptyFarm, inconsistencies, plan, startProcess, startRun } from "../../libs/db/test/graph.fixture";

const server = await startPostgres(await tempDir());
const sql = connect(server.url, 2);
onCleanup(() => sql.end().then(server.stop));
await migrate(sql);
const bus = { send: () => null, listen: (_, wake) => wake() };

async function fleetOf({ name, keyFile, hostKey }, lease, database = sql) {
  const traits = { systems: [LOCAL_SYSTEM], maxJobs: 1, speed: 1, supportedFeatures: [], mandatoryFeatures: [] };
  const id = await addMachine(sql, { name, key: keyFile, hostKey, ...traits }, null);
  const fleet = new FleetService(database, { KILN_WORKER_MACHINES: [name] }, generateFarmKey().privateKey, lease, bus);
  onCleanup(() => fleet.onApplicationShutdown());
  return { id, fleet };
}

test("a claim whose answer is lost is undone, though nothing else is left to place", async () => {
  await emptyFarm(sql);
  await storePlan(sql, await startRun(sql, "lost"), await plan(sql, [[]], [0]));
  const lease = { id: await startProcess(sql) };
  const attempts = new AttemptsService(sql, {}, bus, lease);
  const lose = async () => {
    expect(await claim(sql, lease.id, 1)).toHaveLength(1);
    throw new Error("The connection closed");
  };
  await expect(attempts.trackClaim(lose)).rejects.toThrow("The connection closed");

  const placement = new PlacementService(sql, bus, { peek: async () => [] }, lease, attempts);
  placement.onModuleInit();
  await waitFor("the step to be ready again", async () => (await sql`select from steps where status = 'ready'`).count);
  await placement.onModuleDestroy();
  expect(await inconsistencies(sql)).toEqual([]);
});

test("a worker that has lost its lease does not take a sound machine out", async () => {
  const { id, fleet } = await fleetOf(await startMachine(), { id: randomUUID() });
  await expect(new HealthService(sql, bus, fleet).check(id, "connection")).rejects.toThrow("cannot be recorded");
  expect([...(await sql`select health from machines where id = ${id}`)]).toEqual([{ health: "unknown" }]);
});

test("a session that is lost while PostgreSQL is unavailable still reaches the reaper", async () => {
  const machine = await behindWire(await startMachine());
  const unavailable = Object.assign(new Error("connect ECONNREFUSED"), { code: "ECONNREFUSED" });
  let refusals = 0;
  const flaky = new Proxy(sql, {
    apply: (target, self, args) => (refusals-- > 0 ? Promise.reject(unavailable) : Reflect.apply(target, self, args)),
  });
  const { id, fleet } = await fleetOf(machine, { id: await startProcess(sql) }, flaky);
  const session = await fleet.use(id, (link) => link.acquire());
  session.release(0);

  refusals = 1;
  machine.wire.cut(true);

  const abandoned = await waitFor("the session to be abandoned", async () =>
    (await listAbandonedSessions(sql)).find(({ machineId }) => machineId === id),
  );
  expect(abandoned).toMatchObject(session.process);
  expect(refusals).toBeLessThan(0);
});
