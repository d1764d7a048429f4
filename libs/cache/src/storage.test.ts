import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { brotliCompressSync } from "node:zlib";
import { ListMultipartUploadsCommand, S3Client } from "@aws-sdk/client-s3";
import { parseCacheUrl } from "@kiln/settings";
import { S3_ENVIRONMENT, startBucket, startGarage, tempDir, waitFor } from "@kiln/testkit";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { FolderStorage } from "./folder-storage";
import { S3_LIMITS, S3Storage } from "./s3/s3-storage";
import { CacheError, CacheFull, CacheRefusal } from "./storage";

vi.stubEnv("AWS_PROFILE", undefined);
/** `npm run test:services` runs the tests that fit any server against Garage, in place of s3rver. */
const garage = process.env.KILN_TEST_S3 === "garage" ? await startGarage() : null;
for (const [name, value] of Object.entries(garage?.env ?? S3_ENVIRONMENT)) vi.stubEnv(name, value);

/** Only s3rver is sure to take parts under 5 MiB. */
const PART = garage ? 5 * 1024 ** 2 : 1000;
const PIECE = Math.round(0.7 * PART);
const LIMITS = { ...S3_LIMITS, partBytes: PART, copyBytes: 4.5 * PART, pageSize: 2 };

async function openBucket(limits = {}, change = {}) {
  const bucket = await startBucket();
  const address = { ...parseCacheUrl(bucket.url), ...change };
  const storage = new S3Storage(address, { ...LIMITS, ...limits });
  return { bucket, address, storage };
}

async function openGarageBucket() {
  const address = parseCacheUrl(await garage.createBucket());
  const client = new S3Client({ ...address, forcePathStyle: true });
  const ofBucket = { Bucket: address.bucket };
  const uploads = async () => (await client.send(new ListMultipartUploadsCommand(ofBucket))).Uploads ?? [];
  onTestFinished(async () => expect(await uploads()).toEqual([]));
  return { storage: new S3Storage(address, LIMITS), uploads };
}

/** Leaves an upload as a killed writer does. */
function abandonUpload(storage: S3Storage) {
  return new Promise<void>((resolve, reject) => {
    async function* source() {
      yield Buffer.alloc(3 * PART);
      await waitFor("the upload's note", async () => (await storage.list("partial")).length > 0);
      await new Promise(() => resolve());
    }
    storage.writeStream(source(), () => "nar/a").catch(reject);
  });
}

async function* pieces(bytes: Buffer, error?: Error) {
  for (let at = 0; at < bytes.length; at += PIECE) yield bytes.subarray(at, at + PIECE);
  if (error) throw error;
}

const keysOf = async (files) => (await Readable.from(files).toArray()).map(({ key }) => key).sort();

describe.each([
  ["a folder", async () => new FolderStorage(await tempDir())],
  ["a bucket", async () => (await (garage ? openGarageBucket() : openBucket())).storage],
])("%s", (_, open) => {
  test("gives back a file, its size and any range, whatever its name", async () => {
    const storage = await open();
    const key = "realisations/sha256:ab!o+u=t.doi";
    await storage.write(key, Buffer.from("0123456789"));
    const part = await storage.open(key, { start: 2, end: 4 });
    expect([String(await storage.read(key)), await storage.size(key)]).toEqual(["0123456789", 10]);
    expect([await text(part.stream), part.size]).toEqual(["234", 10]);
  });

  test("has nothing under a name that was never written", async () => {
    const storage = await open();
    expect(await Promise.all([storage.read("a"), storage.open("a"), storage.size("a")])).toEqual([null, null, null]);
    expect([await storage.list("a"), await keysOf(storage.scan("a/"))]).toEqual([[], []]);
  });

  test("refuses a name that leads out of it", async () => {
    await expect((await open()).read("nar/../../other")).rejects.toThrow(/leads out of the cache/);
  });

  test.each([0, PART, PART + 1, 4 * PART, 12 * PART + 7])("names a stream of %i bytes after its end", async (size) => {
    const [storage, bytes] = [await open(), randomBytes(size)];
    const source = Readable.from(pieces(bytes));
    await storage.writeStream(source, () => `nar/ended-${source.readableEnded}`);
    expect(bytes.equals(await buffer((await storage.open("nar/ended-true")).stream))).toBe(true);
    expect(await storage.list("partial")).toEqual([]);
  });

  test.each([10, 5 * PART])("keeps nothing of a stream that breaks after %i bytes", async (size) => {
    const [storage, error] = [await open(), new Error("cut")];
    await expect(storage.writeStream(pieces(randomBytes(size), error), () => "nar/a")).rejects.toBe(error);
    expect([await keysOf(storage.scan("")), await storage.list("partial")]).toEqual([[], []]);
  });

  test("lists by folder, also at any depth, with size and time, and deletes", async () => {
    const storage = await open();
    const keys = ["a.ls", "logs/a/1/x", "logs/a/1/y", "logs/a/1/z", "logs/a/12/x", "logs/b/2/x"];
    for (const key of [...keys, "partial/unfinished"]) await storage.write(key, Buffer.from(key));
    expect(await keysOf(storage.scan(""))).toEqual(keys);
    expect(await keysOf(storage.scan("logs/a/"))).toEqual(keys.slice(1, 5));
    expect(await keysOf(storage.scan("partial/"))).toEqual(["partial/unfinished"]);
    expect((await storage.list("logs/a/1")).sort()).toEqual(["x", "y", "z"]);
    const file = await Readable.from(storage.scan("")).find(({ key }) => key === "a.ls");
    expect(file).toMatchObject({ key: "a.ls", size: 4 });
    expect(Math.abs(file.modifiedAt - Date.now())).toBeLessThan(600_000);

    await storage.remove([...keys.slice(1), "never/written"]);
    expect(await keysOf(storage.scan(""))).toEqual(["a.ls"]);
  });
});

test.runIf(garage)("Garage forgets a killed writer's upload with its note", async () => {
  const { storage, uploads } = await openGarageBucket();
  await abandonUpload(storage);
  expect(await uploads()).toHaveLength(1);
  await storage.remove(await keysOf(storage.scan("partial/")));
  expect(await uploads()).toEqual([]);
});

// These tamper with the answers of s3rver.
describe.skipIf(garage)("S3", () => {
  const isAbort = (request: string) => /^DELETE .*uploadId=/.test(request);

  test("aborts a killed writer's upload after a day, and remembers it until that has worked", async () => {
    const { bucket, address, storage } = await openBucket();
    await abandonUpload(storage);
    await storage.prepare();
    expect(bucket.requests.filter(isAbort)).toEqual([]);

    const nextDay = new S3Storage(address, { ...LIMITS, expiryMs: -60_000 });
    bucket.intercept = ({ method, url }, response) => isAbort(`${method} ${url}`) && !!response.writeHead(503).end();
    await expect(nextDay.prepare()).rejects.toThrow(/status 503/);
    bucket.intercept = null;
    bucket.requests.length = 0;
    await nextDay.prepare();

    expect(bucket.requests.filter(isAbort)).toEqual([expect.stringMatching(/partial\/[\da-f-]{36}\?uploadId=\w/)]);
    expect(await storage.list("partial")).toEqual([]);
  });

  test.each([
    ["stalls", () => undefined],
    ["is cut", (socket) => socket.destroy()],
  ])("gives up on an upload whose connection %s within a part, and aborts it", async (_, harm) => {
    const { bucket, storage } = await openBucket({ deadlineMs: 1500, partBytes: 8 * 1024 ** 2 });
    bucket.intercept = (request) =>
      request.url.includes("partNumber=") && !!request.once("data", () => harm(request.pause().socket));
    const source = Readable.from([Buffer.alloc(9 * 1024 ** 2)]);
    await expect(storage.writeStream(source, () => "nar/a")).rejects.toThrow(CacheError);
    expect(bucket.requests.filter(isAbort)).toHaveLength(1);
  });

  test("takes a download that is cut before anyone reads it for a fault of the cache", async () => {
    const { bucket, storage } = await openBucket();
    let answer;
    bucket.intercept = (_request, response) =>
      !!(answer = response).writeHead(200, { "content-length": 9 }).write("half");
    const { stream } = await storage.open("a");
    answer.destroy();
    bucket.intercept = null;
    await storage.size("a");
    await expect(buffer(stream)).rejects.toThrow(CacheError);
  });

  test("aborts an upload of which a part is refused, and reads its source only a few parts further", async () => {
    const { bucket, storage } = await openBucket();
    bucket.intercept = ({ url }, response) => url.includes("partNumber=2&") && !!response.writeHead(403).end();
    let read = 0;
    async function* endless() {
      for (; ; read++) yield Buffer.alloc(PART);
    }
    await expect(storage.writeStream(endless(), () => "nar/a")).rejects.toThrow(/cannot be written: access is denied/);
    expect(bucket.requests.filter(isAbort)).toHaveLength(1);
    expect(read).toBeLessThan(7);
  });

  test.each([
    ["before its answer", () => undefined],
    ["within an error", (response) => response.writeHead(500, { "content-length": 99 }).write("<Error>")],
    ["within a file", (response) => response.writeHead(200, { "content-length": 9 }).write("half")],
  ])("gives up on a server that falls silent %s, and hangs up", async (_, answer) => {
    const { bucket, storage } = await openBucket({ deadlineMs: 300 });
    let waiting = 0;
    bucket.intercept = (_request, response) => {
      waiting++;
      answer(response.once("close", () => waiting--));
      return true;
    };
    await expect(storage.read("a")).rejects.toThrow("s3://results cannot be read: no answer within 0.3 s");
    await waitFor("the connection to close", () => waiting === 0);
  });

  test("takes a download that is cut short for a fault of the cache", async () => {
    const { bucket, storage } = await openBucket();
    bucket.intercept = (_request, response) => {
      response.writeHead(200, { "content-length": 9 }).write("half", () => response.destroy());
      return true;
    };
    await expect(storage.read("a")).rejects.toThrow(CacheError);
  });

  test("does not take a copy that fails after the status 200 for a stored file", async () => {
    const { bucket, storage } = await openBucket();
    bucket.intercept = ({ headers }, response) => "x-amz-copy-source" in headers && !!response.end("<Error></Error>\n");
    await expect(storage.writeStream(pieces(randomBytes(2 * PART)), () => "nar/a")).rejects.toThrow(/not stored nar/);
  });

  test.each([
    [400, "EntityTooLarge", CacheRefusal],
    [403, "QuotaExceeded", CacheFull],
    [507, "XMinioStorageFull", CacheFull],
    [403, "AccessDenied", CacheError],
  ])("tells what %i %s means for another try", async (status, code, kind) => {
    const { bucket, storage } = await openBucket();
    bucket.intercept = (_request, response) => !!response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`);
    expect(await storage.write("a", Buffer.alloc(1)).catch((error) => error.constructor)).toBe(kind);
  });

  test("takes a 404 for a deletion as done", async () => {
    const { bucket, storage } = await openBucket();
    bucket.intercept = (_request, response) => !!response.writeHead(404).end("<Error><Code>NoSuchKey</Code></Error>");
    await expect(storage.remove(["a"])).resolves.toBeUndefined();
  });

  test("has no deletion under way or still to come once one has failed", async () => {
    const { bucket, storage } = await openBucket({ deadlineMs: 300 });
    let waiting = 0;
    bucket.intercept = ({ url }, response) => {
      if (url.includes("/0?")) return !!response.writeHead(403).end();
      waiting++;
      return !!response.once("close", () => waiting--);
    };
    await expect(storage.remove([...Array(40).keys()].map(String))).rejects.toThrow(/access is denied/);
    await waitFor("the connections to close", () => waiting === 0);
    expect(bucket.requests.length).toBeLessThanOrEqual(16);
  });

  test("does not take a file without a size for a missing one, nor a list that is cut short for a whole one", async () => {
    const { bucket, storage } = await openBucket();
    const page = "<ListBucketResult><IsTruncated>true</IsTruncated><NextMarker></NextMarker></ListBucketResult>";
    bucket.intercept = (_request, response) => !!response.writeHead(200).end(page);
    await expect(storage.size("a")).rejects.toThrow(/without a size/);
    await expect(storage.list("logs")).rejects.toThrow(/cut the list of logs\/ short/);
  });

  test("does not take a missing bucket for an empty one", async () => {
    const { storage } = await openBucket({}, { bucket: "other" });
    await expect(storage.prepare()).rejects.toThrow(/s3:\/\/other cannot be read: .*bucket does not exist/);
    await expect(storage.read("a")).rejects.toThrow(CacheError);
  });

  test("reads a listing that Nix has compressed", async () => {
    const { bucket, storage } = await openBucket();
    const body = brotliCompressSync("{}");
    await fetch(`${bucket.httpUrl}/a.ls`, { method: "PUT", body, headers: { "content-encoding": "br" } });
    expect(String(await storage.read("a.ls"))).toBe("{}");
  });
});
