import type { ChangesQuery, Evaluation, EvaluationsQuery, JobChange } from "@kiln/contracts";
import { projectVisible, type Viewer } from "../accounts/visibility";
import type { json, Queries } from "../connect";
import { countJobs, jobStatus, listedCounts, UNDECIDED } from "./counts";

/** The evaluation that the row `evaluation` is compared with. */
const previousOf = (sql: Queries) => sql`
  coalesce(evaluation.base_id, (
    select max(id) from evaluations earlier
    where earlier.jobset_id = evaluation.jobset_id and earlier.ref is not distinct from evaluation.ref
      and earlier.id < evaluation.id and earlier.status = 'evaluated'))`;

const select = (sql: Queries, condition: ReturnType<typeof json>, limit: number, counts = listedCounts(sql)) => sql<
  Evaluation[]
>`
  select evaluation.id, project, jobset, ref, status, superseded,
    status not in ('queued', 'evaluating') and not counts ?| array['queued', 'building'] as finished,
    error, ${previousOf(sql)} as previous, warnings, recipe->'inputs' as inputs, flake, skipped_systems, counts, created_at, evaluated_at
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

/** Jobs count as removed only once the evaluation has run to its end. A cancelled job neither breaks nor fixes. */
export function listChanges(sql: Queries, id: number, { cursor, limit, change, against }: ChangesQuery) {
  const side = (evaluation: ReturnType<typeof json>) => sql`
    select name, build_id, ${jobStatus(sql)} as status
    from jobs where evaluation_id = ${evaluation} ${cursor === undefined ? sql`` : sql`and name > ${cursor}`}`;
  const other = sql`(select coalesce(${against ?? null}, ${previousOf(sql)}) from evaluations evaluation where id = ${id})`;
  const undecided = [...UNDECIDED, "succeeded"];
  return sql<JobChange[]>`
    select * from (
      select name, this.status, this.build_id as build, before.status as previous_status,
        before.build_id as previous_build,
        case
          when before.name is null then 'new'
          when this.name is null then (select 'removed' from evaluations where id = ${id} and status = 'evaluated')
          when before.status = 'succeeded' and this.status <> all(${undecided}) then 'newly-failing'
          when this.status = 'succeeded' and before.status <> all(${undecided}) then 'fixed'
        end as change
      from (${side(sql`${id}`)}) this
      full join (${side(other)}) before using (name)
    ) compared
    where change = coalesce(${change ?? null}, change)
    order by name limit ${limit}`;
}
