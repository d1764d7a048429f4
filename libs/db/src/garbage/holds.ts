/*
 * The collector finds garbage in a snapshot, so it cannot see what becomes needed afterwards. Code that is about to
 * rely on a path therefore first records a hold on its name, and only then checks that the path exists. Before the
 * collector deletes a batch, it takes the lock "garbage" and checks the holds again.
 *
 * A hold is not released as soon as its holder finishes, but only at a time when no collection is running. Every
 * collection thus sees either the hold, or the rows that the holder stored before the snapshot.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { Queries, Sql } from "../connect";
import { lockShared } from "../locks";
import { UNFINISHED } from "../steps/transitions";

export type Holder =
  | { kind: "evaluation" | "attempt" | "step"; id: number }
  /**
   * Lasts an hour. It covers a wait that has no row of its own, such as that between an upload and the request to
   * evaluate it.
   */
  | { kind: "hour" }
  /** Protects something that is stored in the same transaction from a collection that is already running. */
  | { kind: "moment" };

/** A store path, a NAR's hash, a derivation's hash, an upload's id, or `buildName`. */
type Names = readonly string[];

export const BUILD_PREFIX = "build:";
export const buildName = (id: number) => BUILD_PREFIX + String(id);

const RELEASED_AT_ONCE = 2000;
const LOOK_AGAIN_MS = 25;
const LONGEST_WAIT_MS = 300_000;

/** The statements that record holds. They must run in one transaction. */
export const holding = (sql: Queries, holder: Holder, names: Names, written: Names = []) => [
  lockShared(sql, "garbage"),
  sql`
    insert into holds as old (name, kind, holder, writes)
    select name, ${holder.kind}, ${"id" in holder ? holder.id : 0}, name = any(${written})
    from (select distinct unnest(${names}::text[]) as name) names order by name
    on conflict (name, kind, holder) do update set at = now(), writes = old.writes or excluded.writes
    where old.holder = 0 or excluded.writes`,
];

// The commit need not wait for the disk. The hold is visible at once, and is flushed when the holder commits its
// results.
const withoutFlush = (sql: Sql) => sql`select set_config('synchronous_commit', 'off', true)`;

/** Keeps the collector from deleting anything that exists under these names from now on. */
export async function hold(sql: Sql, holder: Holder, names: Names): Promise<void> {
  if (names.length > 0) await sql.batch([withoutFlush(sql), ...holding(sql, holder, names)]);
}

/**
 * Call this before writing the files of paths. It also holds their NAR hashes, because paths with the same contents
 * share a NAR file.
 */
export function holdToPublish(sql: Sql, holder: Holder, infos: readonly { path: string; narHash: string }[]) {
  const paths = infos.map(({ path }) => path);
  return holdFiles(sql, holder, [...paths, ...infos.map(({ narHash }) => narHash)], paths);
}

export const holdUpload = (sql: Sql, id: string) => holdFiles(sql, { kind: "hour" }, [id], []);

/**
 * Records holds, and then waits while the collector is deleting files of these names, so that it cannot delete the new
 * files.
 */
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
 * Deletes the holds whose holders have finished, unless a collection other than `starting` is running. The held paths
 * are marked as recently used. A path that was written but never indexed gets a tombstone, so that the collector
 * deletes its files.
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
