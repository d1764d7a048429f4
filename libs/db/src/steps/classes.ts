// Repositories choose systems and features, so there may be thousands of classes. Whatever runs for each step reads
// only a bounded number of them.
import { MAX_CLASSES, type StepClass } from "@kiln/scheduler";
import type { Queries } from "../connect";
import { readMachineStates } from "../machines/read";

export interface ClassInUse extends StepClass {
  /** Seconds for which the oldest ready step has waited with the machines as they are now. Null if none is ready. */
  oldestReadySeconds: number | null;
}

export const machinesChangedAt = (sql: Queries) => sql`(select max(changed_at) from machines)`;

/** When the oldest ready step of the class `id` in the table `of` became ready. */
const oldestReadyAt = (sql: Queries, of: string) =>
  sql`(select ready_at from steps where class_id = ${sql(of)}.id and status = 'ready' order by ready_at limit 1)`;

export const readClasses = (sql: Queries, ids: readonly number[]) => sql<StepClass[]>`
  select id, system, features, prefers_local from classes where id = any(${[...new Set(ids)]}::int[])`;

/** Lists the classes that have a step which is ready or holds a slot, in order. */
export const listClasses = (sql: Queries) => sql<ClassInUse[]>`
  with recursive ready as (
    (select class_id, ready_at from steps where status = 'ready' order by class_id, ready_at limit 1)
    union all
    select next.* from ready, lateral (
      select class_id, ready_at from steps where status = 'ready' and class_id > ready.class_id
      order by class_id, ready_at limit 1) next
  ), used as (
    select class_id, extract(epoch from now() - greatest(ready_at, ${machinesChangedAt(sql)}))::float8 as seconds from ready
    union all
    select (select class_id from steps where id = step_id), null from attempts where slot is not null
  )
  select class.*, seconds as oldest_ready_seconds
  from (select class_id, max(seconds) as seconds from used group by class_id) used,
    lateral (select id, system, features, prefers_local from classes where id = class_id limit 1) class
  order by id`;

/**
 * Lists the classes for a round of dispatch or placement: those with a ready step that some machine fits. If there are
 * more than `MAX_CLASSES`, it takes those that run or fit a free slot, by turns the plainest and the longest waiting.
 */
export const listClassesToPlace = (sql: Queries) => sql<StepClass[]>`
  with states as materialized (${readMachineStates(sql)}),
  kinds as materialized (
    select systems, supported_features || mandatory_features as offered, mandatory_features, missing_systems,
      missing_features, bool_or(state = 'available' and cardinality(busy) < max_jobs) as free
    from states group by 1, 2, 3, 4, 5
  ), fitting as materialized (
    select id, bool_or(free and not refused) as free
    from kinds, lateral (
      select id, system = any(missing_systems) or features && missing_features as refused from classes
      where system = any(systems || '{builtin}'::text[]) and features <@ offered and features @> mandatory_features
      offset 0) class
    group by id
  ), chosen as materialized (
    select id, ${oldestReadyAt(sql, "fitting")} as ready_at from fitting
    where free or id = any(array(select unnest(busy) from states)) or (
      select true from fitting other where ${oldestReadyAt(sql, "other")} is not null offset ${MAX_CLASSES} limit 1) is null
  )
  select class.*
  from chosen, lateral (select id, system, features, prefers_local from classes where id = chosen.id limit 1) class
  where ready_at is not null
  order by least(
    row_number() over (order by cardinality(features), ready_at, class.id),
    row_number() over (order by ready_at, class.id)), class.id
  limit ${MAX_CLASSES}`;

/** Deletes those of these classes that have no step left. The caller holds the lock on the graph. */
export const deleteEmptyClasses = (sql: Queries, ids: readonly number[]) => sql`
  delete from classes where id = any(${ids}::int[]) and (select true from steps where class_id = classes.id limit 1) is null`;
