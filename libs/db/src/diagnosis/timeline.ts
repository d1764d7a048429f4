import type { EvaluationAttempt, TimedAttempt, Timeline } from "@kiln/contracts";
import type { Queries } from "../connect";

const ATTEMPTS = 1000;

const startOf = (sql: Queries, id: number) => sql`(select created_at from evaluations where id = ${id})`;

/** Defines `ran`, the attempts that ran for an evaluation, in a recursive `with`. */
function attemptsThatRan(sql: Queries, id: number) {
  // Later attempts are left out. A step runs again when a later evaluation restarts it or needs an output that was
  // collected.
  const end = () => sql`(select coalesce(finished_at, 'infinity') from evaluations where id = ${id})`;
  const open = () => sql`(finished_at is null or finished_at > ${startOf(sql, id)})`;
  return sql`
    worked(id) as (
      select step_id from builds
      where id = any(array(select build_id from jobs where evaluation_id = ${id})) and (status <> 'succeeded' or ${open()})
      union
      select unnest(array(
        select dependency_id from edges
        where step_id = worked.id and (select ${open()} from steps where id = dependency_id))) from worked
    ), ran as materialized (
      select attempt.id, attempt.step_id, machine_id, status, started_at, finished_at, coalesce(finished_at, now()) as until
      from worked, lateral (select * from attempts where step_id = worked.id and ${open()} and started_at <= ${end()} offset 0) attempt
    )`;
}

/** Lists all of the attempts that ran for an evaluation, in the order of their start. */
export const listEvaluationAttempts = (sql: Queries, id: number, after: number, limit: number) => sql<
  EvaluationAttempt[]
>`
  with recursive ${attemptsThatRan(sql, id)}
  select id as attempt, step_id as step, (select name from steps where id = step_id), status
  from ran where id > ${after} order by id limit ${limit}`;

/**
 * Reads the attempts that ran for an evaluation. The critical path starts at the last attempt, and always follows the
 * dependency that finished last.
 */
export async function readTimeline(sql: Queries, id: number): Promise<Timeline> {
  const rows = await sql<(TimedAttempt & { total: number })[]>`
    with recursive ${attemptsThatRan(sql, id)}, chain(id) as (
      (select step_id from ran order by until desc, started_at desc limit 1)
      union
      select latest.id from chain, lateral (
        select steps.id from edges, lateral (select id, finished_at from steps where id = dependency_id limit 1) steps
        where step_id = chain.id and finished_at > ${startOf(sql, id)} order by finished_at desc limit 1) latest
    )
    select id as attempt, step_id as step, (select name from steps where id = step_id), status, started_at, finished_at,
      (select name from machines where id = machine_id) as machine, critical, total
    from (
      select *, step_id in (select id from chain) as critical, count(*) over () as total
      from ran order by critical desc, until - started_at desc limit ${ATTEMPTS}
    ) shown
    order by started_at, id`;
  return { items: rows.map(({ total, ...attempt }) => attempt), count: rows[0]?.total ?? 0 };
}
