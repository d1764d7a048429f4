import { idsOf, only, type Queries, type Sql } from "../connect";
import { fenced, type CollectionRun } from "./collections";
import { BUILD_PREFIX } from "./holds";
import { daysAgo, keptTables, ofSource, type Retention } from "./kept";

const JOBS_AT_ONCE = 500;

/** Lists the evaluations to delete. Returns their number, and the number of builds that no other evaluation has. */
export function markEvaluations(sql: Sql, run: CollectionRun, retention: Retention) {
  return fenced(sql, run, [], async (tx) => {
    await tx`delete from garbage_evaluations`;
    // The last evaluations of each jobset and ref stay, because the next check and the next notification compare with
    // them.
    await tx`
      with ${keptTables(tx, retention)}
      insert into garbage_evaluations (id)
      select id from evaluations where finished_at < ${daysAgo(tx, retention.historyDays)}
      except select id from kept_evaluations
      except select evaluation_id from kept_builds
      except select (select max(id) from evaluations where ${ofSource(tx)}) from sources
      except select (
        select max(id) from evaluations where ${ofSource(tx)} and status = 'evaluated' and finished_at is not null
      ) from sources`;
    return only(
      await tx<{ evaluations: number; builds: number }[]>`
        select (select count(*) from garbage_evaluations) as evaluations, count(*) as builds
        from (
          select distinct unnest(array(select build_id from jobs where evaluation_id = id and build_id is not null)) as id
          from garbage_evaluations
        ) build
        where not ${survives(tx)}`,
    );
  });
}

/** Whether the row `build` is in an evaluation that stays. */
export const survives = (sql: Queries) => sql`
  (select true from jobs
   where build_id = build.id and (select true from garbage_evaluations where id = evaluation_id) is null
   limit 1) is not null`;

/**
 * Deletes a batch of jobs from the oldest listed evaluation, and the evaluation itself once it has no jobs. Returns
 * null when the list is empty.
 */
export function deleteSomeHistory(sql: Sql, run: CollectionRun) {
  return fenced(sql, run, ["graph", "garbage"], async (tx) => {
    const [next] = await tx<{ id: number }[]>`select id from garbage_evaluations order by id limit 1`;
    if (!next) return null;
    const { id } = next;
    const pass = () => tx`delete from garbage_evaluations where id = ${id}`;

    const [wanted] = await tx`
      select from evaluations where id = ${id} and (finished_at is null or status in ('queued', 'evaluating'))
      union all
      select from (
        select id from builds where pinned
        union all select id from builds where status in ('queued', 'building') and jobset_id = (
          select jobset_id from evaluations where id = ${id})
        union all select substr(name, ${BUILD_PREFIX.length + 1})::bigint from holds where name like ${`${BUILD_PREFIX}%`}
      ) build
      where (select max(evaluation_id) from jobs where build_id = build.id) = ${id}
      limit 1`;
    if (wanted) return pass().then(() => ({ evaluations: 0, builds: 0 }));

    const jobs = await tx<{ id: number }[]>`
      delete from jobs
      where ctid = any(array(select ctid from jobs where evaluation_id = ${id} order by name limit ${JOBS_AT_ONCE} for update))
      returning coalesce(build_id, 0) as id`;
    const builds = await tx`
      delete from builds
      where id = any(${idsOf(jobs)}) and (select true from jobs where build_id = builds.id limit 1) is null`;
    if (jobs.length === JOBS_AT_ONCE) return { evaluations: 0, builds: builds.count };
    const [, evaluations] = await tx.batch([
      tx`update evaluations set base_id = null where base_id = ${id}`,
      tx`delete from evaluations where id = ${id}`,
      pass(),
    ]);
    return { evaluations: evaluations.count, builds: builds.count };
  });
}
