import type { ChangesQuery, Evaluation, EvaluationsQuery, JobChange } from "@kiln/contracts";
import { projectVisible, type Viewer } from "../accounts/visibility";
import type { Fragment, Queries } from "../connect";
import { lastResult, previousOf, readBaseline } from "../history/baseline";
import { countJobs, jobStatus, listedCounts, UNDECIDED } from "../jobs/status";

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
 * Lists how jobs differ from their last results, or from those in the evaluation `against`. A job counts as removed only
 * once the evaluation is complete, and a cancelled job counts as neither newly failing nor fixed.
 */
export async function listChanges(sql: Queries, id: number, { cursor, limit, change, against }: ChangesQuery) {
  const baseline = against === undefined ? await readBaseline(sql, id) : { previous: against, earlier: [] };
  const side = (evaluation: number | null) => sql`
    select name, build_id from jobs where evaluation_id = ${evaluation} ${cursor === undefined ? sql`` : sql`and name > ${cursor}`}`;
  const undecided = [...UNDECIDED, "succeeded"];
  // A job that has kept a build that succeeded has not changed, unless it was known to fail. The results of the rest are
  // read in order, until the page is full.
  return sql<JobChange[]>`
    select * from (
      select name, job.status, job.build, last.status as previous_status, last.build as previous_build,
        last.evaluation as previous_evaluation, case
          when not was_there then 'new'
          when job.status is null then (select 'removed' from evaluations where id = ${id} and status = 'evaluated')
          when last.status = 'succeeded' and job.status <> all(${undecided}) then 'newly-failing'
          when job.status = 'succeeded' and last.status <> all(${undecided}) then 'fixed'
        end as change
      from (
        select name, build, was_there, kept, case when is_here then ${jobStatus(sql, sql`build`)} end as status
        from (
          select name, this.name is not null as is_here, this.build_id as build, before.name is not null as was_there,
            (this.build_id = before.build_id) is true as kept
          from (${side(id)}) this full join (${side(baseline.previous)}) before using (name)
          order by name offset 0
        ) paired
        order by name offset 0
      ) job left join lateral (
        select * from (${lastResult(sql, baseline)}) result
        where was_there and not (kept and job.status = 'succeeded' and job.name not in (
          select unnest(failing) from evaluation_outcomes where evaluation_id = ${baseline.previous}))
        offset 0
      ) last on true
      order by name offset 0
    ) compared
    where change = coalesce(${change ?? null}, change)
    order by name limit ${limit}`;
}
