import { startRedis } from "@kiln/embedded";
import { onCleanup, startWire, tempDir, waitFor } from "@kiln/testkit";
import { expect, test } from "vitest";
import { Bus, connectRedis, LogTails, StepQueues, type Signal } from "./index";

const folder = await tempDir();
let server = await startRedis(folder);
const ignore = () => undefined;
const [redis, subscriber] = [await connectRedis(server.url, ignore), await connectRedis(server.url, ignore)];
onCleanup(async () => {
  for (const client of [redis, subscriber]) client.disconnect();
  await server.stop();
});
const bus = new Bus(redis, subscriber, ignore);
const queues = new StepQueues(redis, ignore);

function listening(signal: Signal) {
  const heard: Signal[] = [];
  const stop = bus.listen([signal], (one) => heard.push(one));
  return { heard, stop, hears: (count: number) => waitFor(`call ${count} for ${signal}`, () => heard.length >= count) };
}

test("a queue holds its class's window, each step once, however stale the dispatcher's view", async () => {
  await queues.replace(1, [], [10, 11, 12]);
  await queues.replace(2, [], [20]);
  await queues.replace(1, [10, 11, 99], [11, 12, 13]);
  await queues.remove(1, 11);
  await queues.remove(1, 11);
  expect([await queues.peek(1), await queues.peek(2)]).toEqual([[12, 13], [20]]);
});

test("a queue fills again after Redis has lost its scripts, its list alone, or everything", async () => {
  const refill = async () => queues.replace(5, await queues.peek(5), [50, 51]);
  await refill();
  for (const lose of [() => redis.del("kiln:queue:class-5:wait"), () => redis.flushall()]) {
    await lose();
    expect(await queues.peek(5)).toEqual([]);
    await redis.script("FLUSH");
    await refill();
    await refill();
    expect((await queues.peek(5)).sort()).toEqual([50, 51]);
  }
});

test("the queues of unused classes leave no key and no listener, and can be filled again", async () => {
  const listeners = redis.listenerCount("error");
  for (let id = 100; id < 700; id++) await queues.replace(id, [], [id]);
  expect(redis.listenerCount("error")).toBeLessThanOrEqual(listeners + 260);

  await queues.deleteAllBut(new Set([100]));

  const classes = (await redis.keys("kiln:queue:*")).map((key) => key.split(":")[2]);
  expect([...new Set(classes)]).toEqual(["class-100"]);
  await queues.replace(699, [], [699]);
  expect([await queues.peek(100), await queues.peek(699)]).toEqual([[100], [699]]);
});

test("a subscriber whose connection falls silent gets a new one", async () => {
  const wire = await startWire({ path: server.url.slice("unix://".length) });
  const distant = await connectRedis(`redis://127.0.0.1:${wire.port}`, ignore, 500);
  let heard = 0;
  new Bus(redis, distant, ignore).listen(["outbox"], () => heard++);
  await waitFor("the subscription", () => heard > 0);
  wire.silence();
  await waitFor("the subscription to be renewed", () => heard > 1);
  const before = heard;
  bus.send("outbox");
  await waitFor("the signal", () => heard > before);
  distant.disconnect();
});

test("a listener is called when it begins to hear, on each signal, and not after it has stopped", async () => {
  const [first, second] = [listening("log:a"), listening("log:a")];
  await first.hears(1);
  second.stop();
  const before = second.heard.length;
  bus.send("log:b", "log:a");
  await first.hears(2);
  expect([first.heard, second.heard.length]).toEqual([["log:a", "log:a"], before]);
  first.stop();
  await waitFor("the channel to be left", async () => (await redis.publish("kiln:signal:log:a", "")) === 0);
});

test("a log's tail keeps any bytes at an offset beyond 32 bits, and expires by itself", async () => {
  const tails = new LogTails(redis);
  const tail = { offset: 2 ** 35 + 1, bytes: Buffer.from([0, 255, 10, 0xc3]) };
  await tails.write("a", tail);
  expect(await tails.read("a")).toEqual(tail);
  expect(await redis.ttl("kiln:log:a")).toBeGreaterThan(0);
  await tails.delete("a");
  expect(await tails.read("a")).toBeNull();
});

test("while Redis is unavailable commands fail, and once it is back every listener is called and every queue works", async () => {
  const early = listening("steps");
  const left = listening("log:left");
  await Promise.all([early.hears(1), left.hears(1)]);
  await queues.replace(3, [], [30]);
  await server.stop();
  await waitFor("the clients to notice", () => redis.status !== "ready" && subscriber.status !== "ready");
  await expect(queues.peek(3)).rejects.toThrow();
  await expect(queues.replace(4, [], [40])).rejects.toThrow();
  const late = listening("machines");
  await late.hears(1);
  left.stop();

  server = await startRedis(folder);
  await Promise.all([early.hears(2), late.hears(2), waitFor("the client to return", () => redis.status === "ready")]);
  bus.send("machines");
  await late.hears(3);
  expect(await redis.publish("kiln:signal:log:left", "")).toBe(0);
  for (const id of [3, 4]) await queues.replace(id, await queues.peek(id), [id * 10]);
  expect([await queues.peek(3), await queues.peek(4)]).toEqual([[30], [40]]);
});
