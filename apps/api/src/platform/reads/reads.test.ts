import { connect, uninterrupted, withReaders } from "@kiln/db";
import { startPostgres } from "@kiln/embedded";
import { ReconcileLoop } from "@kiln/server";
import { onCleanup, tempDir, waitFor } from "@kiln/testkit";
import Fastify from "fastify";
import { expect, test } from "vitest";
import { interruptReads } from "./interrupt-reads";
import { SharedReads } from "./shared-reads";

const server = await startPostgres(await tempDir());
onCleanup(() => server.stop());
const [main, readers] = [connect(server.url, 4), connect(server.url, 2, { cancellable: true })];
onCleanup(() => Promise.all([main.end({ timeout: 0 }), readers.end({ timeout: 0 })]));
const sql = withReaders(main, readers);

/** A statement that waits for as long as the gate is closed. */
const passGate = (queries = sql) => queries`select 1 as one from pg_advisory_xact_lock_shared(${queries`7`})`;
const waiting = async () => (await main`select from pg_stat_activity where wait_event = 'advisory'`).count;
const untilWaiting = (count: number) => waitFor(`${count} statements to wait`, async () => (await waiting()) === count);

function wakeLoop() {
  return new Promise((resolve, reject) => {
    const loop = new ReconcileLoop("test", () =>
      passGate()
        .then(resolve, reject)
        .finally(() => void loop.stop()),
    );
    loop.wake();
  });
}

/** Serves `handler` behind a closed gate. */
async function serve(handler, seconds?: number) {
  const gate = await main.reserve();
  await gate`select pg_advisory_lock(7)`;
  const fastify = Fastify({ forceCloseConnections: true });
  interruptReads(fastify, seconds);
  fastify.setErrorHandler((error, _, reply) => reply.code(error.status ?? 500).send(error.message));
  const counts = { came: 0, left: 0 };
  function route(_, reply) {
    counts.came++;
    reply.raw.once("close", () => counts.left++);
    return handler();
  }
  fastify.all("/", route).get("/push", { config: { writes: true } }, route);
  const url = await fastify.listen({ host: "127.0.0.1", port: 0 });
  onCleanup(() => fastify.close());
  return {
    open: () => gate`select pg_advisory_unlock(7)`.then(() => gate.release()),
    async ask(request = "GET /") {
      const [method, path] = request.split(" ");
      const [client, before] = [new AbortController(), counts.came];
      const answer = fetch(url + path, { method, signal: client.signal }).then(
        async (response) => [response.status, await response.text()],
        () => "left",
      );
      await waitFor("the request to arrive", () => counts.came > before);
      async function leave() {
        const { left } = counts;
        client.abort();
        await waitFor("the server to notice", () => counts.left > left);
      }
      return { answer, leave };
    },
  };
}

test("a request's query ends in PostgreSQL when its client leaves, and it starts no other", async () => {
  let outcome;
  const { ask, open } = await serve(async () => {
    await passGate().catch(() => null);
    outcome = await sql`select 1`.catch((error) => error.message);
  });
  const { leave } = await ask();
  await untilWaiting(1);
  await leave();
  await untilWaiting(0);
  expect(await waitFor("the handler to end", () => outcome)).toBe("The client has left");
  await open();
});

test("a query past its deadline ends in PostgreSQL, and the answer says so", async () => {
  const { ask, open } = await serve(() => passGate(), 0.5);
  const { answer } = await ask();
  expect(await answer).toEqual([503, expect.stringContaining("A query for this request was stopped after 0.5 s")]);
  await untilWaiting(0);
  await open();
});

test.each([
  ["a writing request", "POST /", () => passGate()],
  ["a GET request that writes", "GET /push", () => passGate()],
  ["a transaction", "GET /", () => sql.begin((tx) => passGate(tx))],
  ["a batch", "GET /", () => sql.batch([passGate()]).then(([rows]) => rows)],
  ["work that others share", "GET /", () => uninterrupted(() => passGate())],
  ["a loop that a request wakes", "GET /", wakeLoop],
])("%s outlasts its client and the deadline", async (_, request, work) => {
  let rows;
  const { ask, open } = await serve(async () => (rows = await work()), 0.001);
  const { leave } = await ask(request);
  await untilWaiting(1);
  await leave();
  await open();
  expect(await waitFor("the result", () => rows)).toEqual([{ one: 1 }]);
});

test("a timer that a request has started is not bound by it", async () => {
  let later;
  const { ask, open } = await serve(async () => {
    later = new Promise((resolve) => setTimeout(resolve, 10)).then(() => passGate());
    return "started";
  }, 0.001);
  await ask();
  await untilWaiting(1);
  await open();
  expect(await later).toEqual([{ one: 1 }]);
});

test("slow readers take no connection from writers", async () => {
  const { ask, open } = await serve(() => passGate());
  const clients = [];
  for (let count = 0; count < 12; count++) clients.push(await ask());
  await untilWaiting(2);
  expect(await sql.begin((tx) => tx`select 1 as one`)).toEqual([{ one: 1 }]);
  await open();
  expect(await Promise.all(clients.map(({ answer }) => answer))).toEqual(Array(12).fill([200, '[{"one":1}]']));
});

test("all who ask during a shared read get the next one, which goes on for as long as one of them waits", async () => {
  const shared = new SharedReads();
  let reads = 0;
  const { ask, open } = await serve(() =>
    shared.get("key", () => sql`select ${++reads}::int as read from (${passGate()}) gate`),
  );
  const first = await ask();
  await untilWaiting(1);
  const others = [];
  for (let count = 0; count < 11; count++) others.push(await ask());
  expect([reads, await waiting()]).toEqual([1, 1]);

  await first.leave();
  await waitFor("the second read to replace the first", async () => reads === 2 && (await waiting()) === 1);
  await others.shift().leave();
  await open();
  expect(await Promise.all(others.map(({ answer }) => answer))).toEqual(Array(10).fill([200, '[{"read":2}]']));
  expect(reads).toBe(2);
});
