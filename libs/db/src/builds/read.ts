import type { Build, Job, JobsQuery } from "@kiln/contracts";
import { outputsGone } from "../cache/lost-paths";
import type { Queries } from "../connect";
import { jobStatus } from "../jobs/status";
import { CACHED_FAILURES } from "../steps/transitions";

/** Joins `cause`, the step that explains why the row `build` did not succeed. */
const joinCause = (sql: Queries) => sql`
  left join lateral (
    select cause.* from steps own join steps cause on cause.id = coalesce(own.cause_id, own.id)
    where own.id = build.step_id
      and build.status not in ('queued', 'building', 'succeeded', 'cancelled')
    limit 1
  ) cause on true`;

const causeColumn = (sql: Queries) => sql`
  case when cause.id is not null then jsonb_build_object(
    'step', cause.id, 'name', cause.name, 'drvPath', cause.drv_path,
    'attempt', (select max(id) from attempts where step_id = cause.id)) end`;

const errorColumn = (sql: Queries) => sql`
  case build.status
    when 'cancelled' then 'The build was cancelled'
    when 'dependency-failed' then format('Its dependency %s did not build: %s', cause.name, cause.error)
    when 'failed-with-output' then
      case when build.constituents is null then 'Its output holds nix-support/failed'
      else 'Its output, or that of a constituent, holds nix-support/failed' end
    else cause.error
  end`;

/** Whether the result of the row `build` was known when the evaluation was created. */
function cachedColumn(sql: Queries, evaluationId: number) {
  const start = () => sql`(select created_at from evaluations where id = ${evaluationId})`;
  return sql`coalesce(case
    when build.status in ('succeeded', 'failed-with-output')
      then build.step_id is null or (select finished_at <= ${start()} from steps where id = build.step_id)
    else cause.status = any(${CACHED_FAILURES}) and cause.finished_at <= ${start()}
  end, false)`;
}

export async function findBuild(sql: Queries, id: number): Promise<Build | undefined> {
  const [build] = await sql<Build[]>`
    select build.id, projects.name as project, jobsets.name as jobset, job,
      (select max(evaluation_id) from jobs where build_id = build.id) as evaluation,
      build.status, system, build.drv_path, outputs, meta, constituents, step_id as step,
      pinned, ${outputsGone(sql)} as outputs_gone,
      ${errorColumn(sql)} as error, ${causeColumn(sql)} as cause, build.created_at, build.finished_at
    from builds build
    join jobsets on jobsets.id = build.jobset_id
    join projects on projects.id = project_id
    ${joinCause(sql)}
    where build.id = ${id}`;
  return build;
}

/** Lists an evaluation's jobs in order of name, starting after `cursor`. */
export function listJobs(sql: Queries, evaluationId: number, { cursor, limit, status }: JobsQuery) {
  const filter =
    status === "unsuccessful"
      ? sql`and ${jobStatus(sql)} not in ('queued', 'building', 'succeeded')`
      : status
        ? sql`and ${jobStatus(sql)} = ${status}`
        : sql``;
  return sql<Job[]>`
    select jobs.name, coalesce(build.status, 'eval-error') as status, build_id as build, build.drv_path, outputs,
      (select (select name from machines where id = machine_id) from attempts
       where step_id = build.step_id and status not in ('interrupted', 'cancelled')
         and (finished_at is null or finished_at > (select created_at from evaluations where id = ${evaluationId}))
       order by id desc limit 1) as machine,
      ${cachedColumn(sql, evaluationId)} as cached,
      coalesce(jobs.error, ${errorColumn(sql)}) as error, ${causeColumn(sql)} as cause
    from (
      select * from jobs
      where evaluation_id = ${evaluationId} ${cursor === undefined ? sql`` : sql`and name > ${cursor}`} ${filter}
      order by name limit ${limit}
    ) jobs
    left join lateral (select * from builds where id = build_id limit 1) build on true
    ${joinCause(sql)}
    order by jobs.name`;
}
