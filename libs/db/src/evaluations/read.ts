import type { ChangesQuery, Evaluation, EvaluationsQuery, JobChange } from "@kiln/contracts";
import { projectVisible, type Viewer } from "../accounts/visibility";
import type { Fragment, Queries } from "../connect";
import { countJobs, jobStatus, listedCounts, UNDECIDED } from "../jobs/status";

/** The evaluation that the row `evaluation` is compared with. */
const previousOf = (sql: Queries) => sql`
  coalesce(evaluation.base_id, (
    select max(id) from evaluations earlier
    where earlier.jobset_id = evaluation.jobset_id and earlier.ref is not distinct from evaluation.ref
      and earlier.id < evaluation.id and earlier.status = 'evaluated'))`;

const select = (sql: Queries, condition: Fragment, limit: number, counts = listedCounts(sql)) => sql<Evaluation[]>`
  select evaluation.id, project, jobset, ref, status, superseded,
    status not in ('queued', 'evaluating') and not counts ?| array['queued', 'building'] as finished,
    error, ${previousOf(sql)} as previous, warnings, recipe->'inputs' as inputs, flake, skipped_systems,
    attributes, left_out, counts, created_at, evaluated_at
  from (
    select evaluations.*, projects.name as project, jobsets.name as jobset
    from evaluations join jobsets on jobsets.id = jobset_id join projects on projects.id = project_id
    where ${condition} order by evaluations.id desc limit ${limit}
  ) evaluation, lateral (select ${counts} as counts offset 0) counted
  order by evaluation.id desc`;

export async function findEvaluation(sql: Queries, id: number): Promise<Evaluation | undefined> {
  return (await select(sql, sql`evaluations.id = ${id}`, 1, countJobs(sql, sql`evaluation.id`)))[0];
}

/** Finds the evaluation that this one is compared with, without the cost of counting jobs. */
export async function findPreviousEvaluation(sql: Queries, id: number): Promise<number | null> {
  const [row] = await sql<{ id: number | null }[]>`
    select ${previousOf(sql)} as id from evaluations evaluation where evaluation.id = ${id}`;
  return row?.id ?? null;
}

export async function evaluationExists(sql: Queries, id: number): Promise<boolean> {
  return (await sql`select from evaluations where id = ${id}`).count > 0;
}

export function listEvaluations(
  sql: Queries,
  viewer: Viewer,
  { before, limit, project, jobset, ref }: EvaluationsQuery & { before: number },
) {
  const condition = sql`
    evaluations.id < ${before} and ${projectVisible(sql, viewer)}
    ${project === undefined ? sql`` : sql`and projects.name = ${project}`}
    ${jobset === undefined ? sql`` : sql`and jobsets.name = ${jobset}`}
    ${ref === undefined ? sql`` : ref === "own" ? sql`and ref is null` : sql`and ref = ${ref}`}`;
  return select(sql, condition, limit);
}

/**
 * Lists how jobs differ from those of another evaluation. A job counts as removed only once the evaluation is complete,
 * and a cancelled job counts as neither newly failing nor fixed.
 */
export function listChanges(sql: Queries, id: number, { cursor, limit, change, against }: ChangesQuery) {
  const side = (evaluation: Fragment) => sql`
    select name, build_id from jobs where evaluation_id = ${evaluation} ${cursor === undefined ? sql`` : sql`and name > ${cursor}`}`;
  const other = sql`(select coalesce(${against ?? null}, ${previousOf(sql)}) from evaluations evaluation where id = ${id})`;
  const undecided = [...UNDECIDED, "succeeded"];
  // A job that has kept its build has not changed. The statuses of the rest are read in order, until the page is full.
  return sql<JobChange[]>`
    select * from (
      select *, case
          when previous_status is null then 'new'
          when status is null then (select 'removed' from evaluations where id = ${id} and status = 'evaluated')
          when previous_status = 'succeeded' and status <> all(${undecided}) then 'newly-failing'
          when status = 'succeeded' and previous_status <> all(${undecided}) then 'fixed'
        end as change
      from (
        select name, case when is_here then ${jobStatus(sql, sql`build`)} end as status, build,
          case when was_there then ${jobStatus(sql, sql`previous_build`)} end as previous_status, previous_build
        from (
          select name, this.name is not null as is_here, this.build_id as build,
            before.name is not null as was_there, before.build_id as previous_build
          from (${side(sql`${id}`)}) this full join (${side(other)}) before using (name)
          where coalesce(this.build_id, 0) <> coalesce(before.build_id, -1)
          order by name offset 0
        ) differing
        order by name offset 0
      ) judged
    ) compared
    where change = coalesce(${change ?? null}, change)
    order by name limit ${limit}`;
}
