import type { BinaryCache } from "@kiln/cache";
import { findFaults, forgetFaulty } from "@kiln/cache-repair";
import { LISTED_PATHS, type CollectionTask, type Verified } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { listIndexedPaths } from "@kiln/db/cache";

const PATHS_AT_ONCE = 64;

/**
 * Checks the files of every path in the index. No collection runs at the same time, so a missing file is really lost.
 */
export async function verifyCache(
  sql: Sql,
  cache: BinaryCache,
  { quick, forget }: Extract<CollectionTask, { kind: "verify" }>,
  signal: AbortSignal,
): Promise<Verified> {
  const report: Verified = { kind: "verify", paths: 0, faults: 0, listed: [], forgotten: 0 };
  for (let after: string | undefined = ""; after !== undefined;) {
    signal.throwIfAborted();
    const paths = await listIndexedPaths(sql, after, PATHS_AT_ONCE);
    const faults = await findFaults(cache, paths, !quick);
    if (forget) report.forgotten += await forgetFaulty(sql, cache, faults);
    report.paths += paths.length;
    report.faults += faults.length;
    for (const { path, file, fault } of faults.slice(0, LISTED_PATHS - report.listed.length)) {
      report.listed.push({ path, file, fault });
    }
    after = paths.at(-1)?.path;
  }
  return report;
}
