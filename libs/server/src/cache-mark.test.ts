import { BinaryCache, FolderStorage, storageAt } from "@kiln/cache";
import { connect, migrate } from "@kiln/db";
import { insertCachePaths } from "@kiln/db/cache";
import { startPostgres } from "@kiln/embedded";
import { generateSecretKey, parseSecretKey } from "@kiln/nix-core";
import { parseCacheUrl } from "@kiln/settings";
import { mountSmallDisk, onCleanup, S3_ENVIRONMENT, startBucket, tempDir } from "@kiln/testkit";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { claimCache } from "./cache-mark";
import { FullDisks } from "./full-disks";

for (const [name, value] of Object.entries({ ...S3_ENVIRONMENT, AWS_PROFILE: undefined })) vi.stubEnv(name, value);
const server = await startPostgres(await tempDir());
const sql = connect(`${server.url}&synchronous_commit=off`);
for (const stop of [() => server.stop(), () => sql.end()]) onCleanup(stop);
await migrate(sql);
beforeEach(() => sql`truncate cache_mark, cache_paths, collections cascade`.then(() => undefined));

const KEY = parseSecretKey(generateSecretKey("test"));
const storageOf = (url: string) => storageAt(parseCacheUrl(url));
const start = async (url: string, code?: string) =>
  claimCache(sql, new BinaryCache(await storageOf(url), KEY), { KILN_CACHE_URL: url, KILN_NEW_CACHE: code });
const codeFor = (url: string) => start(url).catch((error) => /KILN_NEW_CACHE=(\w+)/.exec(error.message)[1]);
const verifications = async () => (await sql`select from collections where task->>'forget' = 'true'`).count;

/** Leaves the database and the cache as a release did that made no mark. */
async function fillUnmarked(url: string) {
  await new BinaryCache(await storageOf(url), KEY).prepare();
  const file = { narHash: "", narSize: 1, references: [], url: "", compression: "zstd", marksFailure: false };
  await insertCachePaths(sql, [{ path: `/nix/store/${"0".repeat(32)}-a`, ...file }]);
}

describe.each([
  ["folder", async () => `file://${await tempDir()}`],
  ["bucket", async () => (await startBucket()).url],
])("a %s", (_, create) => {
  test("is refused if it is empty or another cache, and taken if it is a copy", async () => {
    const [own, other] = [await create(), await create()];
    await Promise.all([start(own), start(own)]);
    const [from, to] = [await storageOf(own), await storageOf(other)];

    await expect(start(other)).rejects.toThrow(/is not this farm's cache: it has no nix-cache-info/);
    expect(await to.size("nix-cache-info")).toBeNull();
    await to.write("nix-cache-info", await from.read("nix-cache-info"));
    await expect(start(other)).rejects.toThrow(/it has no farms\//);
    for await (const { key } of from.scan("")) await to.write(key, await from.read(key));
    await start(other);
    expect(await verifications()).toBe(0);
  });

  test("replaces the cache with the code from its refusal, which works for no further one", async () => {
    const [first, second, third] = [await create(), await create(), await create()];
    await start(first);
    const code = await codeFor(second);
    await Promise.all([start(second, code), start(second, code)]);
    await start(second);
    expect(await verifications()).toBe(1);
    await expect(start(third, code)).rejects.toThrow(/is not this farm's cache/);
  });

  test("is verified though the start that took it was cut short", async () => {
    await fillUnmarked(await create());
    const other = await create();
    const code = await codeFor(other);
    await new BinaryCache(await storageOf(other), KEY).prepare();
    await start(other, code);
    expect(await verifications()).toBe(1);
  });

  test("uses up a code that it turns out not to need", async () => {
    const [own, bare] = [await create(), await create()];
    await start(own);
    const code = await codeFor(bare);
    await start(own, code);
    await expect(start(bare, code)).rejects.toThrow(/is not this farm's cache/);
  });

  test("of an earlier release opens as it is, but not while it is missing", async () => {
    const own = await create();
    await fillUnmarked(own);
    await expect(start(await create())).rejects.toThrow(/is not this farm's cache/);
    await start(own);
    expect([(await (await storageOf(own)).list("farms")).length, await verifications()]).toEqual([1, 0]);
  });
});

test("a farm of an earlier release starts on a full disk, which is named as the cache's or the data folder's", async () => {
  const [disk, roomy] = [await mountSmallDisk(1), await tempDir()];
  const full = (cache, data) => new FullDisks(new FolderStorage(cache), data).find();
  await fillUnmarked(`file://${disk.path}`);
  expect(await full(disk.path, disk.path)).toEqual([]);
  await disk.fill();
  await start(`file://${disk.path}`);
  expect(await full(disk.path, roomy)).toEqual(["The cache's disk is full"]);
  expect(await full(roomy, disk.path)).toEqual(["The data folder's disk is full"]);
});
