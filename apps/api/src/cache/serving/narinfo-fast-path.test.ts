import { once } from "node:events";
import { connect } from "node:net";
import { BinaryCache, FolderStorage } from "@kiln/cache";
import { startRedis } from "@kiln/embedded";
import { generateSecretKey, parseSecretKey, parseStorePath } from "@kiln/nix-core";
import { Bus, connectRedis } from "@kiln/queue";
import { onCleanup, tempDir } from "@kiln/testkit";
import Fastify from "fastify";
import { expect, test } from "vitest";
import { RecentNarInfos } from "./recent-narinfos";
import { addNarInfoFastPath } from "./narinfo-fast-path";

const HASH = "1".repeat(32);
const KEY = `${HASH}.narinfo`;
const redis = await startRedis(await tempDir());
onCleanup(() => redis.stop());
const clients = await Promise.all([0, 1].map(() => connectRedis(redis.url, console.error)));
onCleanup(() => Promise.all(clients.map((client) => client.quit())));
const bus = new Bus(clients[0], clients[1], console.error);
await new Promise((resolve) => bus.listen(["narinfos"], resolve));

async function withCachedNarInfo(text) {
  const cache = new BinaryCache(new FolderStorage(await tempDir()), parseSecretKey(generateSecretKey("test")));
  await cache.storage.write(KEY, Buffer.from(text));
  const memory = new RecentNarInfos(cache, bus);
  await memory.read(KEY, () => []);
  return { cache, memory };
}

async function serve(text, settings) {
  const fastify = Fastify({ forceCloseConnections: true }).get("/*", () => "the full route");
  addNarInfoFastPath(fastify, (await withCachedNarInfo(text)).memory, settings);
  onCleanup(() => fastify.close());
  return { server: fastify.server, url: new URL(KEY, await fastify.listen({ host: "127.0.0.1", port: 0 })) };
}

test("a narinfo that is withdrawn while it is being read is not cached", async () => {
  const { cache, memory } = await withCachedNarInfo("text");
  const readDocument = cache.readDocument.bind(cache);
  cache.readDocument = (key) =>
    readDocument(key).finally(() => cache.withdraw([parseStorePath(`/nix/store/${HASH}-gone`)], []));

  expect(memory.get(KEY)?.body).toBe("text");
  expect(String(await memory.read(KEY, () => []))).toBe("text");
  expect(memory.get(KEY)).toBeUndefined();
});

test("only a plain, anonymous request to an open farm takes the fast path", async () => {
  const [open, closed] = [await serve("é", {}), await serve("é", { KILN_CLOSED: true })];
  const text = async ({ url }, options) => (await fetch(url, options)).text();

  expect(await text(open, {})).toBe("é");
  expect(await text(closed, {})).toBe("the full route");
  expect(await text(open, { method: "DELETE" })).toContain("Not Found");
  for (const name of ["authorization", "cookie", "range", "if-none-match"]) {
    expect(await text(open, { headers: { [name]: "any" } }), name).toBe("the full route");
  }
});

test("a client that keeps asking and never reads is dropped", async () => {
  const { server, url } = await serve("x".repeat(60_000), { KILN_STALL_TIMEOUT: 0.05 });
  const client = connect(Number(url.port), url.hostname).on("error", () => undefined);
  onCleanup(() => client.destroy());
  const [socket] = await once(server, "connection");
  while (socket.writableLength === 0) {
    client.write(`GET /${KEY} HTTP/1.1\r\nhost: farm\r\n\r\n`);
    await once(server, "request");
    await new Promise(setImmediate);
  }

  await expect.poll(() => socket.destroyed, { timeout: 4000 }).toBe(true);
});
