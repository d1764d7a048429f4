import { release, startWire, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { watchedFolder } from "./caches";
import { startCluster } from "./cluster";

const cluster = await startCluster(await watchedFolder(), { KILN_LEASE_SECONDS: "6" }, 0);
const { farm, redis } = cluster;
const wire = await startWire({ path: redis.url.slice("unix://".length) });
const worker = await cluster.prepareWorker("worker", { KILN_REDIS_URL: `redis://127.0.0.1:${wire.port}` });
await worker.start();
const machine = await cluster.addMachine(1);
await waitFor("the machine", async () => (await farm.api("GET", `/machines/${machine.id}`)).health === "up");

/** Queues a job, waits until the queue gives this reason for it, and requires `kiln why` to give the same. */
async function queueUntil(name, reason) {
  const done = farm.build(release(`{ ${name} = plain "${name}" [ ]; }`));
  const queued = await waitFor("the build", async () => (await farm.api("GET", "/queue/builds")).items[0]);
  const classes = async () => (await farm.api("GET", "/queue")).classes;
  await expect
    .poll(classes, { timeout: 20_000, interval: 250 })
    .toMatchObject([{ wait: "unavailable", reason: expect.stringMatching(reason) }]);
  const why = await farm.kiln(["why", String(queued.id), "--json"]);
  expect(JSON.parse(why.stdout)).toMatchObject({ reason: expect.stringMatching(reason), estimatedFinish: null });
  return { done };
}

test("while Redis is stopped a step says so, and it is built once Redis is back", async () => {
  await redis.end("SIGKILL");
  const { done } = await queueUntil("first", /^Redis does not answer\./).finally(redis.start);

  expect((await done).job("first").status).toBe("succeeded");
});

test("a step says so when only its worker cannot reach Redis", async () => {
  wire.stall(true);
  wire.cut();
  const reason = /^Redis does not answer the worker on .+ \(pid \d+\)/;
  const { done } = await queueUntil("second", reason).finally(() => wire.stall(false));

  expect((await done).job("second").status).toBe("succeeded");
  expect([worker, ...cluster.apis].flatMap(({ crashes }) => crashes)).toEqual([]);
});
