import { idsOf, only, type Sql } from "../connect";
import { deleteEmptyClasses } from "../steps/classes";
import { fenced, type CollectionRun } from "./collections";
import { daysAgo, type Retention } from "./kept";
import { survives } from "./old-evaluations";

const STEPS_AT_ONCE = 300;

/**
 * Lists the old steps that no build and no later step needs. A step stays while its output is cached, so that its log
 * stays available.
 */
export function markSteps(sql: Sql, run: CollectionRun, { historyDays }: Retention) {
  return fenced(sql, run, [], async (tx) => {
    await tx`delete from garbage_steps`;
    await tx`
      with recursive needed(id) as (
        select id from steps
        where finished_at is null or finished_at >= ${daysAgo(tx, historyDays)}
          or (select true from builds build where step_id = steps.id and ${survives(tx)} limit 1)
          or (select true from derivations, jsonb_each_text(outputs) output
              where step_id = steps.id and (select true from cache_paths where path = output.value) limit 1)
        union
        select unnest(array(select dependency_id from edges where step_id = needed.id)) from needed
      )
      insert into garbage_steps (id) select id from steps except select id from needed`;
    return only(
      await tx<{ steps: number; logs: number }[]>`
        select count(*) as steps, coalesce(sum((select count(*) from attempts where step_id = garbage_steps.id)), 0)::bigint as logs
        from garbage_steps`,
    );
  });
}

/**
 * Deletes a batch of listed steps, dependents first, and leaves tombstones for their logs. Returns null when no more
 * can be deleted.
 */
export function deleteSomeSteps(sql: Sql, run: CollectionRun, { historyDays }: Retention) {
  return fenced(sql, run, ["graph", "garbage"], async (tx) => {
    const due = await tx<{ id: number }[]>`
      update garbage_steps set due = false
      where id = any(array(select id from garbage_steps where due order by id desc limit ${STEPS_AT_ONCE}))
      returning id`;
    if (due.length === 0) return null;
    const ids = idsOf(
      await tx<{ id: number }[]>`
        select id from steps
        where id = any(${idsOf(due)}) and finished_at < ${daysAgo(tx, historyDays)} and coalesce(
          (select true from edges where dependency_id = steps.id limit 1),
          (select true from steps dependent where cause_id = steps.id limit 1),
          (select true from builds where step_id = steps.id limit 1),
          (select true from holds where name = drv_path limit 1),
          (select true from attempts where step_id = steps.id and (slot is not null or process_id is not null) limit 1)
        ) is null`,
    );
    const [logs, , deleted] = await tx.batch([
      tx<
        object[]
      >`insert into tombstones (name, kind) select log::text, 'log' from attempts where step_id = any(${ids})`,
      tx`
        with cut as (delete from edges where step_id = any(${ids}) returning dependency_id)
        update garbage_steps set due = true
        where id = any(array(select dependency_id from cut union all select cause_id from steps where id = any(${ids})))`,
      tx<{ id: number }[]>`delete from steps where id = any(${ids}) returning class_id as id`,
    ]);
    await deleteEmptyClasses(tx, idsOf(deleted));
    return { steps: ids.length, logs: logs.count };
  });
}
