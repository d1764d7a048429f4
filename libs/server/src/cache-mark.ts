import { createHash } from "node:crypto";
import { CACHE_INFO_KEY, markKey, type BinaryCache } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { hasCachedPaths, readCacheMark, recordCacheMark } from "@kiln/db/garbage";
import { parseCacheUrl, StartError, type Settings } from "@kiln/settings";
import { faultLog, notice } from "./log";

/** Each mark follows from the one before, so that processes which start together agree on it. */
const markAfter = (earlier: string) => createHash("sha256").update(earlier).digest("hex").slice(0, 12);

/**
 * Makes the cache ready for use, if it is this farm's. A bare mount point or a wrong bucket looks like a new cache, so
 * the farm marks its cache with a file, and records that mark. Nothing is written to a cache that is refused.
 */
export async function claimCache(
  sql: Sql,
  cache: BinaryCache,
  { KILN_CACHE_URL, KILN_NEW_CACHE }: Pick<Settings, "KILN_CACHE_URL" | "KILN_NEW_CACHE">,
): Promise<void> {
  const { storage } = cache;
  const mark = await readCacheMark(sql);
  // A farm that has built something, but has no mark, is from a release that made none.
  const required =
    mark !== null ? [CACHE_INFO_KEY, markKey(mark)] : (await hasCachedPaths(sql)) ? [CACHE_INFO_KEY] : [];
  const sizes = await Promise.all(required.map((key) => storage.size(key)));
  const missing = required.find((_, index) => sizes[index] === null);
  // The setting names the next mark, so one that is left in place cannot accept yet another cache.
  const next = markAfter(mark ?? cache.publisher);
  // The code counts even if nothing is missing, since a start that was cut short may have written what was.
  const replaces = KILN_NEW_CACHE === next;
  if (missing && !replaces) throw refusal(KILN_CACHE_URL, missing, next);

  await storage.prepare();
  await cache.prepare();
  if (mark !== null && !replaces) return;
  try {
    await storage.write(markKey(next), Buffer.from("A Kiln farm knows its cache by this file.\n"));
  } catch (error) {
    if (replaces) throw error;
    // The farm must start on a full disk, to collect garbage. A later start marks the cache.
    faultLog("cache")(error);
    return;
  }
  await recordCacheMark(sql, next, replaces);
  if (replaces) notice("The farm has taken a new cache. What that lacks is built again when it is needed");
}

function refusal(url: string, missing: string, next: string): StartError {
  const address = parseCacheUrl(url);
  return new StartError(
    [
      `${"folder" in address ? address.folder : `s3://${address.bucket}`} is not this farm's cache: it has no ${missing}.`,
      "If the cache is on a disk that is not mounted, mount it. If it is elsewhere, correct KILN_CACHE_URL.",
      "If you have moved it, or restored a backup without it, copy all its files here.",
      `If it was emptied or lost, or this one is to replace it, start once with KILN_NEW_CACHE=${next}. What it lacks is then built again.`,
    ].join("\n"),
  );
}
