import { OLDEST_FIRST, ORDER_IN_JOBSET, type ReadyStep } from "@kiln/scheduler";
import { idsOf, type Queries, type Sql } from "../connect";
import { lock } from "../locks";
import { machinesChangedAt } from "./classes";
import { sortedBy } from "./order";
import { failSteps } from "./transitions";

export const readyColumns = (sql: Queries) => sql`
  id, class_id, jobset_id, priority, remaining as critical_path_seconds, estimate as estimated_seconds,
  (extract(epoch from bumped_at) * 1000)::float8 as bumped_at, (extract(epoch from ready_at) * 1000)::float8 as ready_at`;

/**
 * Reads each jobset's best `limit` ready steps of a class, and the class's oldest step. The cost does not grow with the
 * backlog.
 */
export async function bestReadySteps(sql: Sql, classId: number, limit: number): Promise<ReadyStep[]> {
  // With statistics from when the queue was shorter, PostgreSQL may sort the whole queue instead of reading the index
  // in order.
  const [, steps] = await sql.batch([sql`select set_config('enable_sort', 'off', true)`, heads(sql, classId, limit)]);
  return steps;
}

const heads = (sql: Queries, classId: number, limit: number) => sql<ReadyStep[]>`
  with recursive owners(owner) as (
    (select jobset_id from steps where status = 'ready' and class_id = ${classId} order by jobset_id limit 1)
    union all
    select (
      select jobset_id from steps where status = 'ready' and class_id = ${classId} and jobset_id > owner
      order by jobset_id limit 1)
    from owners where owner is not null
  )
  select best.* from owners, lateral (
    select ${readyColumns(sql)} from steps where status = 'ready' and class_id = ${classId} and jobset_id = owner
    order by ${sortedBy(sql, ORDER_IN_JOBSET)} limit ${limit}
  ) best
  union (
    select ${readyColumns(sql)} from steps where status = 'ready' and class_id = ${classId}
    order by ${sortedBy(sql, OLDEST_FIRST)} limit 1
  )`;

/**
 * Marks as unsupported the steps of a class that have been ready for `seconds`, if no machine was added or changed in
 * that time.
 */
export async function giveUpOnClass(sql: Sql, classId: number, seconds: number, reason: string): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "graph");
    const due = await tx<{ id: number }[]>`
      select id from steps
      where status = 'ready' and class_id = ${classId}
        and greatest(ready_at, ${machinesChangedAt(tx)}) <= now() - make_interval(secs => ${seconds})`;
    await failSteps(tx, idsOf(due), "unsupported", reason);
  });
}
