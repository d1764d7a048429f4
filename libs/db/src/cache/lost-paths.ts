/*
 * A path is lost when a file of its own, or of its closure, is missing or damaged. Its row stays, so that the rest of
 * its files are still kept or collected, but it counts as not cached until it is published again.
 */
import type { Realisation, StorePath } from "@kiln/nix-core";
import type { CachePath } from "./paths";
import type { Fragment, Queries, Sql } from "../connect";
import { lock } from "../locks";

export type IndexedPath = Pick<CachePath, "path" | "narHash" | "narSize" | "references" | "url"> & { adopted: boolean };

const columns = (sql: Queries) => sql`path, nar_hash, nar_size, refs as "references", url, adopted`;

export const readIndexedPaths = (sql: Queries, paths: readonly StorePath[]) =>
  sql<IndexedPath[]>`select ${columns(sql)} from cache_paths where path = any(${paths}) and not lost`;

export const listIndexedPaths = (sql: Queries, after: string, limit: number) =>
  sql<
    IndexedPath[]
  >`select ${columns(sql)} from cache_paths where path > ${after} and not lost order by path limit ${limit}`;

/** Whether neither Kiln's cache nor an upstream is known to have a path, given by a qualified column. */
export const isUnavailable = (sql: Queries, path: Fragment) => sql`(
  (select true from cache_paths where path = ${path} and not lost) is null
  and (select true from upstream_paths where path = ${path} and upstream is not null) is null)`;

export async function findUnavailable(sql: Queries, paths: readonly StorePath[]): Promise<StorePath[]> {
  if (paths.length === 0) return [];
  const rows = await sql<{ path: StorePath }[]>`
    select path from unnest(${paths}::text[]) wanted(path) where ${isUnavailable(sql, sql`wanted.path`)}`;
  return rows.map(({ path }) => path);
}

/** Whether the row `build` had outputs, and one of them can no longer be fetched. */
export const outputsGone = (sql: Queries) => sql`(
  build.status in ('succeeded', 'failed-with-output')
  and exists (select from jsonb_each_text(build.outputs) output where ${isUnavailable(sql, sql`output.value`)}))`;

/**
 * Marks paths and all their referrers as lost. Returns the paths that were not lost before, and the realisations that
 * named them.
 */
export function markLost(sql: Sql, paths: readonly StorePath[]) {
  return sql.begin(async (tx) => {
    await lock(tx, "graph");
    const rows = await tx<{ path: StorePath }[]>`
      with recursive broken(path) as (
        select unnest(${paths}::text[]) collate "C"
        union
        select unnest(array(select path from cache_paths where refs @> array[broken.path collate "default"] and not lost))
        from broken
      )
      update cache_paths set lost = true where path = any(array(select path from broken)) and not lost returning path`;
    const lost = rows.map(({ path }) => path);
    const realisations = await tx<Realisation[]>`
      delete from realisations where path = any(${lost}) returning drv_hash, output, path`;
    return { lost: new Set(lost), realisations: [...realisations] };
  });
}
