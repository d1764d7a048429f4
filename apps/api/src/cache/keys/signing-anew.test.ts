import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { BinaryCache, narInfoKey, storageAt } from "@kiln/cache";
import { connect, migrate } from "@kiln/db";
import { insertCachePaths, markLost } from "@kiln/db/cache";
import { ensureSecret, SIGNING_KEY } from "@kiln/db/secrets";
import { startPostgres } from "@kiln/embedded";
import { fingerprint, generateSecretKey, parseNarInfo, parsePublicKey, parseSecretKey } from "@kiln/nix-core";
import { parseStorePath, publicKeyText, sha256FromDigest, verify } from "@kiln/nix-core";
import { Secrets } from "@kiln/secrets";
import { CacheKeys } from "@kiln/server";
import { parseCacheUrl } from "@kiln/settings";
import { onCleanup, runProgram, tempDir, waitFor, writeProject } from "@kiln/testkit";
import { beforeEach, expect, test } from "vitest";
import { DocumentsService } from "../serving/documents.service";
import { KeysService } from "./keys.service";
import { SigningAnewService } from "./signing-anew.service";

const postgres = await startPostgres(await tempDir());
onCleanup(() => postgres.stop());
const sql = connect(`${postgres.url}&synchronous_commit=off`);
onCleanup(() => sql.end());
await migrate(sql);

const secrets = new Secrets("a secret key");
const [leaked, hydra] = ["leaked", "hydra"].map(generateSecretKey);
const publicKeyOf = (key) => publicKeyText(parseSecretKey(key));
const bus = { send: () => undefined };
const dir = await writeProject({ good: "good", evil: "evil" });
const [GOOD, EVIL] = await Promise.all(
  ["good", "evil"].map(async (name) =>
    Buffer.from((await runProgram("nix-store", ["--dump", `${dir}/${name}`])).stdout),
  ),
);
const pathOf = (n) => parseStorePath(`/nix/store/${String(n).padStart(32, "0")}-path`);
let cache, keys, documents, round, writerWith;

function publish(writer, n, nar = GOOD, references = []) {
  const narHash = sha256FromDigest(createHash("sha256").update(nar).digest());
  const info = { path: pathOf(n), narHash, narSize: nar.length, references, deriver: null, ca: null, signatures: [] };
  return writer.publish(info, Readable.from([nar]));
}
const build = async (n, references = []) => {
  const published = await publish(cache, n, GOOD, references);
  await insertCachePaths(sql, [published]);
  return published;
};
const parsed = (text) => text && parseNarInfo(text.toString());
const stored = async (n) => parsed(await cache.storage.read(narInfoKey(pathOf(n))));
const served = async (n) => parsed(await documents.read(narInfoKey(pathOf(n))));
const signers = (info) => info.signatures.map((signature) => signature.split(":")[0]);
const isSignedAnew = (info) => verify([parsePublicKey(cache.publicKey)], fingerprint(info), info.signatures);

beforeEach(async () => {
  await sql`truncate secrets, earlier_signing_keys, revoked_signing_keys, cache_paths, realisations`;
  await ensureSecret(sql, secrets, SIGNING_KEY, () => leaked);
  const storage = await storageAt(parseCacheUrl(`file://${await tempDir()}`));
  writerWith = (key, publisher = "farm") => new BinaryCache(storage, parseSecretKey(key), publisher);
  cache = writerWith(leaked);
  await cache.prepare();
  // The operator has forgotten to take the leaked key out of this setting.
  const cacheKeys = new CacheKeys(sql, secrets, { KILN_CACHE_KEYS: [leaked, hydra].map(publicKeyOf) }, cache);
  await cacheKeys.load();
  keys = new KeysService(sql, secrets, bus, cache, cacheKeys);
  documents = new DocumentsService(sql, cache);
  round = () => new SigningAnewService(sql, bus, cache, cacheKeys).reconcile();
});

test("what Kiln built is served with the new key's signature at once, and then rewritten in batches", async () => {
  const built = await Promise.all(Array.from({ length: 70 }, (_, n) => build(n)));
  await keys.rotate("new");

  expect(await keys.revoke("leaked")).toMatchObject({ revoked: ["leaked"], pending: 70 });

  expect([signers(await stored(0)), signers(await served(0))]).toEqual([["leaked"], ["new"]]);
  await round();
  expect(await keys.revocation()).toMatchObject({ pending: 0, signed: 70, forgotten: 0, error: null });
  for (const [n, { narHash, url, fileHash }] of built.entries()) {
    expect(await stored(n)).toMatchObject({ narHash, url, fileHash, signatures: [cache.keys.sign(built[n])] });
    expect(await cache.findOwn(pathOf(n))).not.toBeNull();
  }
});

test("nothing that was planted with the leaked key is signed anew, however it got into the index", async () => {
  const [mimic, stranger] = [writerWith(leaked), writerWith(leaked, "stranger")];
  const genuine = await build(1);
  await cache.storage.remove([narInfoKey(pathOf(1))]);
  await publish(mimic, 1, EVIL);
  await publish(mimic, 2, EVIL);
  await publish(stranger, 3, EVIL);
  await insertCachePaths(sql, [{ ...(await cache.findForeign(pathOf(3))).info, adopted: true, marksFailure: false }]);
  // A path keeps the contents that it has when it is built, so the index gets those that were planted.
  await publish(mimic, 4, EVIL);
  expect((await build(4)).narHash).not.toBe(genuine.narHash);

  await keys.revoke("leaked");

  const check = async () => {
    expect(await served(1)).toMatchObject({ narHash: genuine.narHash, url: genuine.url, fileHash: genuine.fileHash });
    expect(isSignedAnew(await served(1))).toBe(true);
    expect(await Promise.all([2, 3, 4].map(served))).toEqual([null, null, null]);
  };
  await check();
  await round();
  await check();
  expect(await stored(1)).toEqual(await served(1));
  expect(await keys.revocation()).toMatchObject({ pending: 0, signed: 1, forgotten: 2 });
  for (const n of [2, 3, 4]) await build(n);
  for (const n of [2, 3, 4]) expect(await served(n)).toMatchObject({ narHash: genuine.narHash });
});

test("an adopted path that another trusted key has signed stays, and its file is not touched", async () => {
  await publish(writerWith(hydra, "hydra"), 1);
  await insertCachePaths(sql, [{ ...(await cache.findForeign(pathOf(1))).info, adopted: true, marksFailure: false }]);

  await keys.revoke(publicKeyOf(leaked));
  await round();

  expect(await keys.revocation()).toMatchObject({ pending: 0, signed: 0, forgotten: 0 });
  expect(signers(await stored(1))).toEqual(["hydra"]);
  expect(isSignedAnew(await served(1))).toBe(true);
});

test("a path that a slow worker records after the end, with the revoked key's signature, is signed too", async () => {
  await keys.revoke("leaked");
  const late = await publish(writerWith(leaked), 1);
  await round();

  await insertCachePaths(sql, [late]);
  await round();

  expect(isSignedAnew(await stored(1))).toBe(true);
});

test("a narinfo that is withdrawn while it is being signed does not come back", async () => {
  await build(1);
  await keys.revoke("leaked");
  const write = cache.storage.write.bind(cache.storage);
  let withdrawal;
  cache.storage.write = async (...args) => {
    let ended = false;
    withdrawal = markLost(sql, [pathOf(1)]).then(() => cache.withdraw([pathOf(1)], []).finally(() => (ended = true)));
    await waitFor("the withdrawal", async () => ended || (await sql`select from pg_locks where not granted`).count > 0);
    await write(...args);
  };

  await round();
  await withdrawal;

  expect(await stored(1)).toBeNull();
});

test("a file that cannot be written holds up no other, is named, and is tried again", async () => {
  for (const n of [1, 2]) await build(n);
  await keys.revoke("leaked");
  const write = cache.storage.write.bind(cache.storage);
  cache.storage.write = (key, text) =>
    key === narInfoKey(pathOf(1)) ? Promise.reject(new Error("No")) : write(key, text);

  await round();
  expect(await keys.revocation()).toMatchObject({ pending: 1, error: `${pathOf(1)} could not be signed anew: No` });

  cache.storage.write = write;
  await round();
  expect(await keys.revocation()).toMatchObject({ pending: 0, signed: 2, error: null });
});

test("a realisation is signed as the index has it, and keeps the signature of a key that is not revoked", async () => {
  const realisation = (n, output) => ({ drvHash: "a".repeat(64), output, path: pathOf(n) });
  const read = async (output, from = (key) => cache.storage.read(key)) =>
    JSON.parse(String(await from(`realisations/sha256:${"a".repeat(64)}!${output}.doi`)));
  await build(1);
  await cache.publishRealisations([realisation(666, "out"), realisation(666, "planted")]);
  await keys.rotate("second");
  await cache.publishRealisations([realisation(1, "dev")]);
  await keys.rotate("third");
  for (const output of ["out", "dev"]) {
    await sql`insert into realisations (drv_hash, output, path) values (${"a".repeat(64)}, ${output}, ${pathOf(1)})`;
  }

  await keys.revoke("leaked");
  const atOnce = await read("out", (key) => documents.read(key));
  await round();

  const { signatures, publisher, ...signed } = await read("out");
  expect({ ...signed, signatures, publisher }).toEqual(atOnce);
  expect(pathOf(1)).toContain(signed.outPath);
  expect(verify([parsePublicKey(cache.publicKey)], JSON.stringify(signed), signatures)).toBe(true);
  expect([signers(await read("out")), signers(await read("dev"))]).toEqual([["third"], ["third", "second"]]);
  expect(await read("planted", (key) => documents.read(key))).toBeNull();
});

test("a revoked key cannot come back under any name, and an unknown key is not repeated in the refusal", async () => {
  await keys.revoke("leaked");

  await expect(keys.import(leaked.replace("leaked", "renamed"))).rejects.toThrow("has been revoked");
  await expect(keys.rotate("leaked")).rejects.toThrow("is named leaked");
  await expect(keys.revoke(hydra)).rejects.toThrow(
    /^This farm has had no such key\. "kiln cache show" prints its keys$/,
  );
  expect(cache.keys.earlierKeys).toEqual([]);
});
