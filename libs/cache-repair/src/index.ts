import { createHash } from "node:crypto";
import { CACHE_INFO_KEY, CacheError, narInfoKey, type BinaryCache, type Storage } from "@kiln/cache";
import type { FileFault } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { markLost, readIndexedPaths, type IndexedPath } from "@kiln/db/cache";
import { fingerprint, FormatError, parseNarInfo, sha256FromDigest, type NarInfo, type StorePath } from "@kiln/nix-core";
import pLimit from "p-limit";

const SIZE_CHECKS_AT_ONCE = 32;
const HASH_CHECKS_AT_ONCE = 4;

export type Fault = FileFault & { path: StorePath; adopted: boolean };

/** Null if the narinfo is missing, and "damaged" if it cannot be parsed. */
async function readNarInfo(cache: BinaryCache, path: StorePath): Promise<NarInfo | "damaged" | null> {
  const text = await cache.readDocument(narInfoKey(path));
  try {
    return text && parseNarInfo(text.toString());
  } catch (error) {
    if (error instanceof FormatError) return "damaged";
    throw error;
  }
}

/**
 * Compares the storage with the index. Only with `deep` are the NAR files read. Throws if the storage is unavailable.
 */
export async function findFaults(cache: BinaryCache, paths: readonly IndexedPath[], deep: boolean): Promise<Fault[]> {
  const found = await pLimit(deep ? HASH_CHECKS_AT_ONCE : SIZE_CHECKS_AT_ONCE).map(paths, (path) =>
    findFault(cache, path, deep),
  );
  const faults = found.filter((fault) => fault !== null);
  if (faults.length > 0 && (await cache.storage.size(CACHE_INFO_KEY)) === null) {
    throw new CacheError("The cache has no nix-cache-info. Check that its storage is mounted, and restart Kiln");
  }
  return faults;
}

async function findFault(cache: BinaryCache, indexed: IndexedPath, deep: boolean): Promise<Fault | null> {
  const { path, adopted } = indexed;
  const info = await readNarInfo(cache, path);
  if (info === null) return { path, adopted, file: narInfoKey(path), fault: "missing" };
  if (info === "damaged" || fingerprint(info) !== fingerprint({ ...info, ...indexed })) {
    return { path, adopted, file: narInfoKey(path), fault: "damaged" };
  }
  const size = await cache.storage.size(info.url);
  if (size === null) return { path, adopted, file: info.url, fault: "missing" };
  const whole = size === (info.fileSize ?? size) && (!deep || (await hasItsHash(cache.storage, info)));
  return whole ? null : { path, adopted, file: info.url, fault: "damaged" };
}

async function hasItsHash(storage: Storage, { url, fileHash }: NarInfo): Promise<boolean> {
  if (fileHash === null) return true;
  const hash = createHash("sha256");
  const file = await storage.open(url);
  if (!file) return false;
  let unread = file.size;
  for await (const piece of file.stream) {
    if (!(piece instanceof Uint8Array)) continue;
    hash.update(piece);
    unread -= piece.length;
  }
  // A download that breaks off does not show that the file is damaged.
  if (unread > 0) throw new CacheError(`${url} could not be read to its end`);
  return sha256FromDigest(hash.digest()) === fileHash;
}

/**
 * Marks faulty paths and their referrers as lost, so that they are built again when needed, and stops serving the
 * faulty ones. Returns how many paths were marked.
 */
export async function forgetFaulty(
  sql: Sql,
  cache: BinaryCache,
  faults: readonly Pick<Fault, "path" | "adopted">[],
): Promise<number> {
  if (faults.length === 0) return 0;
  const { lost, realisations } = await markLost(
    sql,
    faults.map(({ path }) => path),
  );
  // A path that was already marked as lost is left alone, because an attempt may be publishing it again.
  const own = new Set(faults.filter(({ path, adopted }) => lost.has(path) && !adopted).map(({ path }) => path));
  await cache.storage.remove(await Promise.all(realisations.map((realisation) => cache.realisationKey(realisation))));
  await cache.withdraw([...own], []);
  return lost.size;
}

/** Checks those of the paths that are in Kiln's cache, and forgets the faulty ones. Returns the faults. */
export async function forgetIfFaulty(sql: Sql, cache: BinaryCache, paths: readonly StorePath[], deep: boolean) {
  const faults = paths.length === 0 ? [] : await findFaults(cache, await readIndexedPaths(sql, paths), deep);
  await forgetFaulty(sql, cache, faults);
  return faults;
}
