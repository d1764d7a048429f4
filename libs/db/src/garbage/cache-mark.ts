import type { Queries, Sql } from "../connect";
import { queueCollection } from "./collections";

/** The id by which the farm knows its cache, or null if it has not marked one. */
export async function readCacheMark(sql: Queries): Promise<string | null> {
  return (await sql<{ id: string }[]>`select id from cache_mark`)[0]?.id ?? null;
}

export async function hasCachedPaths(sql: Queries): Promise<boolean> {
  return (await sql`select from cache_paths where not lost limit 1`).count > 0;
}

/** Records the mark of the farm's cache. For a cache that replaces another, it has the paths that it lacks forgotten. */
export async function recordCacheMark(sql: Sql, id: string, replaces: boolean): Promise<void> {
  await sql.begin(async (tx) => {
    const changed = await tx`
      insert into cache_mark (id) values (${id})
      on conflict (single) do update set id = excluded.id where cache_mark.id <> excluded.id`;
    if (replaces && changed.count > 0) await queueCollection(tx, { kind: "verify", quick: true, forget: true });
  });
}
