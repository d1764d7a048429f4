import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { fingerprint, FormatError, generateSecretKey, parseNarInfo, parsePublicKey } from "@kiln/nix-core";
import { parseSecretKey, parseStorePath, printNarInfo, sha256FromDigest, verify, writeNar } from "@kiln/nix-core";
import type { NarNode, PathInfo } from "@kiln/nix-core";
import { freePort, onCleanup, tempDir } from "@kiln/testkit";
import { expect, test } from "vitest";
import { BinaryCache } from "./binary-cache";
import { compress, decompressStream, FRAME_BYTES } from "./compression";
import { FolderStorage } from "./folder-storage";
import { Listing, MAX_LISTING_LENGTH } from "./listing";
import { CacheError } from "./storage";
import { UploadStore, UploadTooLarge } from "./upload-store";
import { Upstream } from "./upstream";

const HASH = "1".repeat(32);
const NARINFO = `${HASH}.narinfo`;

async function* pieces(bytes: Buffer, size = 64 * 1024) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

const file = (bytes: Buffer): NarNode => ({
  type: "regular",
  executable: false,
  size: bytes.length,
  contents: () => pieces(bytes),
});
const folder = (name: string, node: NarNode): NarNode => ({
  type: "directory",
  entries: async () => [{ name: Buffer.from(name), node }],
});

async function pack(node: NarNode) {
  const nar = await buffer(writeNar(node));
  const narHash = sha256FromDigest(createHash("sha256").update(nar).digest());
  const path = parseStorePath(`/nix/store/${HASH}-result`);
  const info: PathInfo = {
    path,
    narHash,
    narSize: nar.length,
    references: [],
    deriver: null,
    ca: null,
    signatures: [],
  };
  return { nar, info };
}

async function open(Storage = FolderStorage) {
  const dir = await tempDir();
  const storage = new Storage(dir);
  const files = async () =>
    (await readdir(dir, { recursive: true, withFileTypes: true }))
      .filter((entry) => entry.isFile())
      .map(({ name }) => name);
  return { dir, files, storage, cache: new BinaryCache(storage, parseSecretKey(generateSecretKey("test"))) };
}

const hello = await pack(file(Buffer.from("hello")));

test("a folder that is unmounted takes no path and no deletion until it is back", async () => {
  const { dir, cache } = await open();
  const away = join(await tempDir(), "away");
  const publish = () => cache.publish(hello.info, Readable.from([hello.nar]));
  await cache.prepare();
  await rename(dir, away);
  await mkdir(dir);
  await expect(publish()).rejects.toThrow(/Mount it again/);
  await expect(cache.withdraw([hello.info.path], [])).rejects.toThrow(CacheError);
  expect(await readdir(dir)).toEqual([]);
  await rename(away, dir);
  expect((await publish()).path).toBe(hello.info.path);
});

test.each([
  ["is cut short", hello.nar.subarray(0, -8), /ends after 112 of its 120 bytes/],
  ["is empty", Buffer.alloc(0), /ends after 0 of/],
  ["goes on", Buffer.concat([hello.nar, Buffer.alloc(8)]), /is longer than/],
  ["has other contents", Buffer.from(hello.nar.toString("latin1").replace("hello", "jello"), "latin1"), /has the hash/],
])("a NAR that %s leaves nothing in the cache", async (_, bytes, message) => {
  const { cache, files } = await open();
  const error = await cache.publish(hello.info, pieces(bytes, 8)).catch((error: unknown) => error);
  expect(error).toBeInstanceOf(FormatError);
  expect(String(error)).toMatch(message);
  expect(await files()).toEqual([]);
});

test("a NAR that arrives a byte at a time is stored whole", async () => {
  const { cache } = await open();
  const { nar, info } = await pack(file(randomBytes(10_000)));
  expect(await buffer(cache.readNar(await cache.publish(info, pieces(nar, 1))))).toEqual(nar);
});

test("the signed narinfo is written once its NAR is in place", async () => {
  const narsAtNarInfo: string[][] = [];
  class Watched extends FolderStorage {
    override writeStream(source, key, options) {
      const isNar = !Array.isArray(source);
      return super.writeStream(source, key, isNar ? { after: sleep(100) } : options);
    }
    override async write(key: string, bytes: Uint8Array, options = {}) {
      await super.write(key, bytes, options);
      if (key === NARINFO) narsAtNarInfo.push(await this.list("nar"));
    }
  }
  const { cache, dir } = await open(Watched);
  await cache.publish(hello.info, pieces(hello.nar));
  const info = parseNarInfo(await readFile(join(dir, NARINFO), "utf8"));
  expect(narsAtNarInfo).toEqual([[info.url.replace("nar/", "")]]);
  expect(verify([parsePublicKey(cache.publicKey)], fingerprint(hello.info), info.signatures)).toBe(true);
});

test("a NAR that fails at its last moment leaves no narinfo, listing or unfinished file", async () => {
  class Full extends FolderStorage {
    override writeStream(source, key, options) {
      const late = () => sleep(50).then(() => Promise.reject(new CacheError("no space left")));
      const isNar = !Array.isArray(source);
      return super.writeStream(source, key, isNar ? { after: { then: (...ends) => late().then(...ends) } } : options);
    }
  }
  const { cache } = await open(Full);
  await expect(cache.publish(hello.info, pieces(hello.nar))).rejects.toThrow("no space left");
  expect((await cache.storage.list("")).filter((name) => /\.(narinfo|ls)$/.test(name))).toEqual([]);
  expect(await cache.storage.list("partial")).toEqual([]);
});

test.each([FRAME_BYTES - 112, FRAME_BYTES - 104, 4 * FRAME_BYTES + 5])(
  "a file of %i bytes comes back whole, through Kiln and through stock zstd",
  async (size) => {
    const { cache, dir } = await open();
    const { nar, info } = await pack(file(Buffer.alloc(size, randomBytes(1021))));
    const published = await cache.publish(info, pieces(nar));
    const stored = await readFile(join(dir, published.url));
    expect(published).toMatchObject({
      fileSize: stored.length,
      fileHash: sha256FromDigest(createHash("sha256").update(stored).digest()),
    });
    expect(execFileSync("zstd", ["-dc"], { input: stored, maxBuffer: 2 * nar.length }).equals(nar)).toBe(true);
    expect((await buffer(cache.readNar(published))).equals(nar)).toBe(true);
  },
);

test("a path keeps its first contents, unless their NAR is gone", async () => {
  const { cache, dir } = await open();
  const other = await pack(file(Buffer.from("other")));
  let invalidations = 0;
  cache.onInvalidation(() => invalidations++);
  const first = await cache.publish(hello.info, pieces(hello.nar));
  expect(first.vouched).toBe(true);
  expect(await cache.publish(other.info, pieces(other.nar))).toEqual({ ...first, vouched: false });
  expect(invalidations).toBe(0);
  await rm(join(dir, first.url));
  await expect(buffer(cache.readNar(first))).rejects.toThrow(/is missing from the cache/);
  expect((await cache.publish(other.info, pieces(other.nar))).narHash).toBe(other.info.narHash);
  expect(invalidations).toBe(1);
});

test("a damaged narinfo is replaced", async () => {
  const { cache, dir } = await open();
  await writeFile(join(dir, NARINFO), "StorePath: /nix/st");
  await cache.publish(hello.info, pieces(hello.nar));
  expect(parseNarInfo(await readFile(join(dir, NARINFO), "utf8")).narHash).toBe(hello.info.narHash);
});

test("a publication that fails does not go on reading its source, which the next try needs", async () => {
  class Unreadable extends FolderStorage {
    override read = () => Promise.reject(new CacheError("away"));
  }
  const { cache } = await open(Unreadable);
  const source = pieces(hello.nar, 8);
  await expect(cache.publish(hello.info, source)).rejects.toThrow("away");
  await cache.storage.write("later", Buffer.alloc(1));
  expect(await buffer(source)).toEqual(hello.nar);
});

test("only nix-support/failed at the top marks a failure", async () => {
  const marker = folder("nix-support", folder("failed", file(Buffer.alloc(0))));
  const marks = async (node: NarNode) => {
    const { nar, info } = await pack(node);
    return (await (await open()).cache.publish(info, pieces(nar))).marksFailure;
  };
  expect([await marks(marker), await marks(folder("share", marker))]).toEqual([true, false]);
});

test("a source that breaks between two frames is the cache's fault, and no short file", async () => {
  async function* broken() {
    yield await compress(Buffer.from("first frame"));
    throw new CacheError("The upstream went away");
  }
  await expect(buffer(decompressStream(broken(), "zstd"))).rejects.toThrow(/The upstream went away/);
});

test("an upload that compresses to almost nothing comes back whole, and in pieces", async () => {
  const uploads = new UploadStore((await open()).storage, "test");
  const { nar } = await pack(folder("zeros", file(Buffer.alloc(5 * FRAME_BYTES))));
  const { id } = await uploads.add(pieces(nar), nar.length);
  const read: Buffer[] = await Readable.from(uploads.read(id)).toArray();
  expect(Buffer.concat(read).equals(nar)).toBe(true);
  expect(Math.max(...read.map(({ length }) => length))).toBeLessThanOrEqual(FRAME_BYTES);
});

test("an upload that is too large, cut short or no folder is not kept", async () => {
  const { storage, files } = await open();
  const uploads = new UploadStore(storage, "test");
  const { nar } = await pack(folder("a", file(Buffer.from("a"))));
  await expect(uploads.add(pieces(nar), nar.length - 1)).rejects.toThrow(UploadTooLarge);
  await expect(uploads.add(pieces(nar.subarray(0, -8)), 1000)).rejects.toThrow(FormatError);
  await expect(uploads.add(pieces(hello.nar), 1000)).rejects.toThrow(/does not hold a folder/);
  const strict = new UploadStore(storage, "test", { entries: 0, pathBytes: 10 });
  await expect(strict.add(pieces(nar), 1000)).rejects.toThrow("holds more than 0 files");
  expect(await files()).toEqual([]);
});

test("contents that replace a path's first ones get another URL, and leave the first NAR alone", async () => {
  const { cache, storage } = await open();
  const other = await pack(file(Buffer.from("other")));
  const first = await cache.publish(hello.info, pieces(hello.nar));
  await storage.remove([NARINFO]);
  expect((await cache.publish(other.info, pieces(other.nar))).url).not.toBe(first.url);
  expect(await buffer(cache.readNar(first))).toEqual(hello.nar);
});

test("another writer's narinfo and realisation stay, even if that writer had the same key", async () => {
  const { cache: theirs, storage } = await open();
  const cache = new BinaryCache(storage, theirs.keys.secretKey, "successor");
  const other = await pack(file(Buffer.from("other")));
  const realisation = { drvHash: "a".repeat(64), output: "out", path: hello.info.path };
  const keys = [NARINFO, `${HASH}.ls`, `realisations/sha256:${realisation.drvHash}!out.doi`];
  const first = await theirs.publish(hello.info, pieces(hello.nar));
  await theirs.publishRealisations([realisation]);
  const before = await Promise.all(keys.map((key) => storage.read(key)));

  expect(await cache.publish(other.info, pieces(other.nar))).toMatchObject({ url: first.url, adopted: true });
  await storage.remove([first.url]);
  expect(await cache.publish(other.info, pieces(other.nar))).toMatchObject({
    narHash: other.info.narHash,
    adopted: true,
  });
  await cache.publishRealisations([{ ...realisation, path: parseStorePath(`/nix/store/${HASH}-new`) }]);

  expect(await Promise.all(keys.map((key) => storage.read(key)))).toEqual(before);
  expect([await cache.findOwn(first.path), (await theirs.findOwn(first.path))?.url]).toEqual([null, first.url]);
  expect(parseNarInfo(String(await cache.readDocument(NARINFO))).narHash).toBe(other.info.narHash);
  expect(JSON.parse(String(await cache.readDocument(keys[2]))).outPath).toBe(`${HASH}-new`);
});

test("withdrawing a path leaves another farm's path with the same contents whole", async () => {
  const { cache: theirs, storage, files } = await open();
  const cache = new BinaryCache(storage, theirs.keys.secretKey, "successor");
  await theirs.publish(hello.info, pieces(hello.nar));
  const before = await files();
  const twin = parseStorePath(`/nix/store/${"2".repeat(32)}-twin`);
  const { url } = await cache.publish({ ...hello.info, path: twin }, pieces(hello.nar));

  await cache.withdraw([twin], [url]);

  expect((await files()).sort()).toEqual(before.sort());
});

test("a narinfo that another writer has put in place of Kiln's is not withdrawn, nor are its files", async () => {
  const { cache, storage, files } = await open();
  const published = await cache.publish(hello.info, pieces(hello.nar));
  await storage.write(NARINFO, Buffer.from(printNarInfo(published)));

  await cache.withdraw([published.path], [published.url]);

  expect(await files()).toHaveLength(3);
});

test("a farm neither lists nor deletes the uploads of another", async () => {
  const { storage } = await open();
  const [ours, theirs] = [new UploadStore(storage, "ours"), new UploadStore(storage, "theirs")];
  const { nar } = await pack(folder("a", file(Buffer.from("a"))));
  const { id } = await theirs.add(pieces(nar), nar.length);

  await ours.remove(id);

  expect(await Promise.all([ours, theirs].map((store) => Readable.from(store.list()).toArray()))).toEqual([[], [id]]);
});

test("a narinfo without a trusted signature gets none from Kiln", async () => {
  const { cache: theirs, storage } = await open();
  await theirs.publish(hello.info, pieces(hello.nar));
  const cache = new BinaryCache(storage, parseSecretKey(generateSecretKey("successor")));
  expect(await cache.readDocument(NARINFO)).toEqual(await storage.read(NARINFO));
});

test("a listing that outgrows its limit is given up", () => {
  const listing = new Listing();
  const entry = { type: "symlink", executable: false, size: 0, offset: 0, target: "x".repeat(4000) } as const;
  listing.add({ ...entry, type: "directory", path: [] });
  for (let i = 0; i < MAX_LISTING_LENGTH / 4000; i++) listing.add({ ...entry, path: [String(i)] });
  expect(listing.end()).toBeNull();
});

test("an upstream's NAR may be named by a whole URL, and only the upstream's own host gets its credentials", async () => {
  const { nar, info } = await pack(file(Buffer.from("far away")));
  const asked: unknown[] = [];
  const serve = async () => {
    const port = await freePort();
    const server = createServer(({ url, headers }, response) => {
      asked.push([url, headers.authorization]);
      response.end(nar);
    }).listen(port, "127.0.0.1");
    onCleanup(() => server.close());
    await once(server, "listening");
    return `127.0.0.1:${port}`;
  };
  const [own, other] = [await serve(), await serve()];
  const upstream = new Upstream(`http://a:b@${own}/cache`);
  for (const url of ["nar/1.nar?hash=2", `http://${other}/3.nar`]) {
    const location = { ...info, url, compression: "none" };
    expect(await buffer(upstream.readNar(location, AbortSignal.timeout(60_000)))).toEqual(nar);
  }
  expect(asked).toEqual([
    ["/cache/nar/1.nar?hash=2", "Basic YTpi"],
    ["/3.nar", undefined],
  ]);
});
