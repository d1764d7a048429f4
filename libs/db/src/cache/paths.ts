import type { PathInfo, StorePath } from "@kiln/nix-core";
import { json, type Queries } from "../connect";

/** A store path, and where its NAR lies within a cache. */
export interface CachePath extends Omit<PathInfo, "signatures"> {
  url: string;
  compression: string;
  marksFailure: boolean;
  hasSupport?: boolean;
  fileSize?: number | null;
  /** Another writer put its narinfo into the cache. */
  adopted?: boolean;
  /** Kiln has had these very contents from a machine or an evaluation. Unless given, that holds if it is not adopted. */
  vouched?: boolean;
  signatures?: readonly string[];
}

// Rows are written in the order of their paths, so that two writers cannot deadlock.
export const insertCachePaths = (sql: Queries, paths: readonly CachePath[]) => sql`
  insert into cache_paths as old
    (path, nar_hash, nar_size, refs, deriver, ca, url, compression, marks_failure, has_support, adopted, file_size,
      vouched, signed_by)
  select path, "narHash", "narSize", "references", deriver, ca, url, compression, "marksFailure", "hasSupport", adopted is true,
    coalesce("fileSize", "narSize"),
    vouched, case when vouched and cardinality(signatures) = 1 then split_part(signatures[1], ':', 1) else '' end
  from jsonb_to_recordset(${json(sql, paths)}) as published(
    path text, "narHash" text, "narSize" bigint, "references" text[], deriver text, ca text, url text, compression text,
    "marksFailure" boolean, "hasSupport" boolean, adopted boolean, "fileSize" bigint, vouched boolean, signatures text[])
  order by path
  on conflict (path) do update
  set nar_hash = excluded.nar_hash, nar_size = excluded.nar_size, refs = excluded.refs, deriver = excluded.deriver,
    ca = excluded.ca, url = excluded.url, compression = excluded.compression, marks_failure = excluded.marks_failure,
    has_support = excluded.has_support, adopted = excluded.adopted, file_size = excluded.file_size, lost = false, used_at = now(),
    vouched = excluded.vouched, signed_by = excluded.signed_by
  where old.lost`;

export async function findCachedPaths(sql: Queries, paths: readonly StorePath[]): Promise<Set<StorePath>> {
  if (paths.length === 0) return new Set();
  const rows = await sql<{ path: StorePath }[]>`select path from cache_paths where path = any(${paths}) and not lost`;
  return new Set(rows.map((row) => row.path));
}

export interface Fetchable extends Omit<CachePath, "marksFailure" | "adopted" | "fileSize" | "vouched" | "signatures"> {
  /** Null for Kiln's own cache. */
  upstream: string | null;
}

/**
 * Finds where to fetch each path of a closure: from Kiln's cache if possible, and otherwise from an upstream. `lost`
 * lists the paths that neither has.
 */
export async function readClosure(sql: Queries, roots: readonly StorePath[]) {
  const rows = await sql<{ path: StorePath; source: Fetchable | null }[]>`
    with recursive closure(path) as (
      select unnest(${roots}::text[]) collate "C"
      union
      select unnest(coalesce(
        (select refs from cache_paths where path = closure.path),
        (select refs from upstream_paths where path = closure.path))) collate "C"
      from closure
    )
    select path, coalesce(
      (select jsonb_build_object('path', path, 'narHash', nar_hash, 'narSize', nar_size, 'references', refs,
         'deriver', deriver, 'ca', ca, 'url', url, 'compression', compression, 'upstream', null)
       from cache_paths where path = closure.path and not lost),
      (select info from upstream_paths where path = closure.path)
    ) as source
    from closure`;
  return {
    found: rows.flatMap((row) => row.source ?? []),
    lost: rows.filter((row) => !row.source).map((row) => row.path),
  };
}

export const recordMachinePaths = (sql: Queries, machineId: number, paths: readonly StorePath[]) => sql`
  insert into machine_paths (path, machine_id)
  select distinct path, ${machineId}::int from unnest(${paths}::text[]) path order by path
  on conflict do nothing`;

/**
 * `machine_paths` says which paths each machine probably has. Machines collect their own garbage, so old rows are
 * deleted.
 */
export async function deleteOldMachinePaths(sql: Queries): Promise<void> {
  await sql`delete from machine_paths where seen_at < now() - interval '1 day'`;
}

export async function clearMachinePaths(sql: Queries, machineId: number): Promise<void> {
  await sql`delete from machine_paths where machine_id = ${machineId}`;
}
