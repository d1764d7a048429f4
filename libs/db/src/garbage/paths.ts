import type { StorePath } from "@kiln/nix-core";
import { only, type Queries, type Sql } from "../connect";
import { fenced, type CollectionRun } from "./collections";
import { claimTombstones, type Tombstone } from "./tombstones";
import { daysAgo, keptTables, type Retention } from "./kept";

const PATHS_AT_ONCE = 200;

/** The bytes of the NAR files that Kiln has written. */
export async function readCacheSize(sql: Queries): Promise<number> {
  const rows = await sql<{ bytes: number }[]>`
    select coalesce(sum(size), 0)::bigint as bytes
    from (select max(file_size) as size from cache_paths where not adopted group by url) files`;
  return only(rows).bytes;
}

/**
 * Lists the paths outside the closure of all that is kept. A step that has not succeeded may run again without a new
 * plan, so its inputs are kept. A dry run ignores the steps that a real collection would have deleted by now.
 */
export function markPaths(sql: Sql, run: CollectionRun, retention: Retention, dryRun: boolean): Promise<void> {
  return fenced(sql, run, [], async (tx) => {
    await tx`delete from garbage_paths`;
    await tx`
      with recursive ${keptTables(tx, retention)}, open_steps as (
        select inputs, outputs, floating from derivations
        where (select status <> 'succeeded' from steps where id = step_id)
          and not (${dryRun} and (select true from garbage_steps where id = step_id) is not null)
      ), kept_outputs as (
        select (select outputs from builds where id = build.id) as outputs from (
          select id from kept_builds
          union select unnest(array(select build_id from jobs where evaluation_id = id)) from kept_evaluations
        ) build
        union all select outputs from open_steps
      ), live(path) as (
        select root collate "C" from (
          select value as root from kept_outputs, jsonb_each_text(outputs)
          union select unnest(inputs) from open_steps
          union select jsonb_array_elements_text(floating->'known') from open_steps
          union select unnest(array(select path collate "default" from realisations where drv_hash = input->>'drvHash'))
            from open_steps, jsonb_array_elements(floating->'inputs') input
          -- Planning trusts an upstream's answer for a day, and that answer may rest on answers that are a day older.
          union select reference from upstream_paths, unnest(refs) reference
            where upstream is not null and expires_at > now() - interval '2 days'
              and (select true from upstream_paths below where below.path = reference and below.upstream is not null) is null
        ) roots
        union
        select unnest(coalesce(
          (select refs from cache_paths where path = live.path),
          (select refs from upstream_paths where path = live.path))) collate "C"
        from live
      )
      insert into garbage_paths (path, used_at)
      select path, (select used_at from cache_paths where path = dead.path)
      from (select path from cache_paths where not adopted except select path from live) dead`;
  });
}

export interface Sweep {
  graceDays: number;
  /** The batch ends once it has freed this much. */
  bytes: number;
  dryRun: boolean;
}

export interface Swept {
  paths: StorePath[];
  bytes: number;
  /** Claimed by this collection, which must now delete their files. */
  tombstones: Tombstone[];
}

interface Candidate {
  path: StorePath;
  url: string;
  size: number;
  free: boolean;
  /**
   * How many other paths use the same NAR file. The count is capped at the size of a batch, which is enough to tell
   * whether the file stays.
   */
  sharers: number;
}

/**
 * Removes a batch of listed paths from the index, least recently used first. A path is removed only if nothing refers
 * to it, and its references are then considered again. A hold on one path therefore protects its whole closure. Returns
 * null when no more can be removed.
 */
export function sweepSomePaths(sql: Sql, run: CollectionRun, { graceDays, bytes, dryRun }: Sweep) {
  return fenced(sql, run, ["garbage"], async (tx): Promise<Swept | null> => {
    const stays = () =>
      tx`other.path <> own.path and (select gone from garbage_paths where path = other.path) is not true`;
    const due = await tx<Candidate[]>`
      select listed.path, url, file_size as size, adopted is false and coalesce(
          (select true from holds where name = own.path limit 1),
          (select true from holds where name = own.nar_hash limit 1),
          (select true from realisations where path = own.path and (select true from holds where name = drv_hash limit 1) limit 1),
          (select true from cache_paths other where refs @> array[own.path collate "default"] and ${stays()} limit 1)
        ) is null as free,
        (select count(*) from (
          select from cache_paths other where url = own.url and ${stays()} limit ${PATHS_AT_ONCE}) few) as sharers
      from (
        select path, used_at from garbage_paths where due and used_at <= ${daysAgo(tx, graceDays)}
        order by used_at limit ${PATHS_AT_ONCE}
      ) listed left join lateral (select * from cache_paths where path = listed.path limit 1) own on true
      order by listed.used_at`;
    if (due.length === 0) return null;

    const { seen, ...swept } = choose(due, bytes);
    const { paths } = swept;
    await tx.batch([
      tx`update garbage_paths set due = false, gone = path = any(${paths}) where path = any(${seen})`,
      tx`
        update garbage_paths set due = true
        where path = any(array(select unnest(refs) from cache_paths where path = any(${paths}))) and not gone`,
    ]);
    if (dryRun) return { ...swept, tombstones: [] };
    await tx.batch([
      tx`
        insert into tombstones (name, kind, nar_hash, url, realisations)
        select path, 'path', nar_hash, url, (
          select coalesce(jsonb_agg(jsonb_build_object('drvHash', drv_hash, 'output', output)), '[]')
          from realisations where path = cache_paths.path)
        from cache_paths where path = any(${paths})
        on conflict (name) do update
        set kind = 'path', nar_hash = excluded.nar_hash, url = excluded.url, realisations = excluded.realisations`,
      tx`delete from cache_paths where path = any(${paths})`,
    ]);
    return { ...swept, tombstones: await claimTombstones(tx, run, paths) };
  });
}

function choose(due: readonly Candidate[], enough: number) {
  const chosen = { seen: [] as StorePath[], paths: [] as StorePath[], bytes: 0 };
  const taken = new Map<string, number>();
  for (const { path, url, size, free, sharers } of due) {
    if (chosen.bytes >= enough) break;
    chosen.seen.push(path);
    if (!free) continue;
    chosen.paths.push(path);
    const before = taken.get(url) ?? 0;
    if (before === sharers) chosen.bytes += size;
    taken.set(url, before + 1);
  }
  return chosen;
}
