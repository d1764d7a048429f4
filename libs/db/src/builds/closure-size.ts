import type { Queries } from "../connect";

/**
 * Returns the closure sizes of those builds that have outputs. A size is computed when it is first asked for, and then
 * stored.
 */
export async function readClosureSizes(sql: Queries, ids: readonly number[]): Promise<Map<number, number>> {
  const rows = await sql<{ id: number; size: number | null }[]>`
    with measured as (
      update builds set closure_size = (
        with recursive closure(path) as (
          select value collate "C" from jsonb_each_text(builds.outputs)
          union
          select unnest(coalesce(
            (select refs from cache_paths where path = closure.path),
            (select refs from upstream_paths where path = closure.path))) collate "C"
          from closure
        )
        select case when count(size) = count(*) then sum(size) end from (
          select coalesce(
            (select nar_size from cache_paths where path = closure.path),
            (select (info->'narSize')::bigint from upstream_paths where path = closure.path)) as size
          from closure
        ) sizes)
      where id = any(array(
        select id from builds where id = any(${ids}) and closure_size is null and status in ('succeeded', 'failed-with-output')
          -- Skip builds whose outputs were collected. Their size stays null, so every request would write them again.
          and exists (
            select from jsonb_each_text(outputs)
            where (select true from cache_paths where path = value) or (select info is not null from upstream_paths where path = value))
        for no key update skip locked))
      returning id, closure_size
    )
    select id, coalesce(builds.closure_size, measured.closure_size) as size
    from builds left join measured using (id) where id = any(${ids})`;
  return new Map(rows.flatMap(({ id, size }) => (size === null ? [] : [[id, size] as const])));
}
