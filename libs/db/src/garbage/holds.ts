/*
 * The collector decides from a snapshot. Whatever is about to rely on something that the snapshot may show as garbage
 * first holds its name, and only then looks whether it is there. The collector checks the holds again, under the lock
 * "garbage", for each batch that it takes. A hold outlasts its holder until no collection runs, so every collection
 * sees either the hold or the rows that the holder stored.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { Queries, Sql } from "../connect";
import { lockShared } from "../locks";
import { UNFINISHED } from "../steps/transitions";

export type Holder =
  | { kind: "evaluation" | "attempt" | "step"; id: number }
  /** For a gap that no row bridges, such as that between an upload and the request to evaluate it. */
  | { kind: "hour" }
  /** For what is stored in the same transaction. */
  | { kind: "moment" };

/** A store path, a NAR's hash, a derivation's hash, an upload's id, or `buildName`. */
type Names = readonly string[];

export const BUILD_PREFIX = "build:";
export const buildName = (id: number) => BUILD_PREFIX + String(id);

const RELEASED_AT_ONCE = 2000;
const LOOK_AGAIN_MS = 25;
const LONGEST_WAIT_MS = 300_000;

/** To be run in one transaction. */
export const holding = (sql: Queries, holder: Holder, names: Names, written: Names = []) => [
  lockShared(sql, "garbage"),
  sql`
    insert into holds as old (name, kind, holder, writes)
    select name, ${holder.kind}, ${"id" in holder ? holder.id : 0}, name = any(${written})
    from (select distinct unnest(${names}::text[]) as name) names order by name
    on conflict (name, kind, holder) do update set at = now(), writes = old.writes or excluded.writes
    where old.holder = 0 or excluded.writes`,
];

// A hold is visible at once, and the holder's own results flush it to the disk.
const withoutFlush = (sql: Sql) => sql`select set_config('synchronous_commit', 'off', true)`;

/** What is found under these names from now on stays. */
export async function hold(sql: Sql, holder: Holder, names: Names): Promise<void> {
  if (names.length > 0) await sql.batch([withoutFlush(sql), ...holding(sql, holder, names)]);
}

/** Comes before the files of paths are written. Paths with the same contents share a NAR, hence its hash. */
export function holdToPublish(sql: Sql, holder: Holder, infos: readonly { path: string; narHash: string }[]) {
  const paths = infos.map(({ path }) => path);
  return holdFiles(sql, holder, [...paths, ...infos.map(({ narHash }) => narHash)], paths);
}

export const holdUpload = (sql: Sql, id: string) => holdFiles(sql, { kind: "hour" }, [id], []);

/** Also waits for the files that the collector is deleting right now, so that it cannot delete their successors. */
async function holdFiles(sql: Sql, holder: Holder, names: Names, written: Names): Promise<void> {
  const going = () => sql`
    select from tombstones
    where (name = any(${names}) or nar_hash = any(${names}))
      and (select true from collections where id = claimed_by and status = 'running' and process_id is not null)
    limit 1`;
  const deadline = Date.now() + LONGEST_WAIT_MS;
  let found = (await sql.batch([withoutFlush(sql), ...holding(sql, holder, names, written), going()])).at(-1);
  for (; found?.count; found = await going()) {
    if (Date.now() > deadline)
      throw new Error("The garbage collector is stuck deleting files. Check the cache's storage");
    await sleep(LOOK_AGAIN_MS);
  }
}

/**
 * Drops the holds that have served, unless a collection other than `starting` runs. Their paths count as used, and one
 * that was written but never got its row is left for the collector.
 */
export async function releaseHolds(sql: Sql, starting: number | null = null): Promise<void> {
  for (let count = RELEASED_AT_ONCE; count === RELEASED_AT_ONCE;) {
    ({ count } = await sql`
      with released as (
        delete from holds where ctid = any(array(
          select ctid from holds
          where not exists (select from collections where status = 'running' and id is distinct from ${starting})
            and case kind
              when 'evaluation' then (select true from evaluations where id = holder and status in ('queued', 'evaluating'))
              when 'attempt' then (select true from attempts where id = holder and process_id is not null)
              when 'step' then (select true from steps where id = holder and status = any(${UNFINISHED}))
              when 'hour' then at > now() - interval '1 hour'
            end is not true
          limit ${RELEASED_AT_ONCE} for update skip locked))
        returning name, writes
      ), used as (
        update cache_paths set used_at = now() where path = any(array(
          select path from cache_paths
          where path = any(array(select name from released union all
              select path from realisations where drv_hash = any(array(select name from released))))
            and used_at < now() - interval '1 hour'
          for no key update skip locked))
      ), unindexed as (
        insert into tombstones (name, kind)
        select distinct name, 'unindexed' from released
        where writes and (select true from cache_paths where path = name) is null
        on conflict do nothing
      )
      select from released`);
  }
}
