import type { Fragment, Queries } from "../connect";

/**
 * The status of a job with this build, which by default is that of the row `jobs`. It reads only the index
 * `builds_without_success`.
 */
export const jobStatus = (sql: Queries, buildId: Fragment = sql`jobs.build_id`) => sql`
  coalesce(
    (select status from builds where id = ${buildId} and status <> 'succeeded'),
    case when ${buildId} is null then 'eval-error' else 'succeeded' end)`;

/**
 * Whether an evaluation has the row `builds`. The condition gives the full keys of both indexes on `jobs`. With
 * outdated statistics the planner may choose either, and a partial key would scan all the evaluation's jobs for each
 * build.
 */
export const hasBuild = (sql: Queries, evaluationId: Fragment) => sql`
  (select true from jobs where evaluation_id = ${evaluationId} and jobs.name = builds.job and build_id = builds.id)`;

/** An evaluation's jobs by status, as a JSON object. */
export const countJobs = (sql: Queries, evaluationId: Fragment) => sql`
  (with own as (
    select array_agg(build_id) as ids, count(build_id) as built, count(*) as total
    from jobs where evaluation_id = ${evaluationId}
  ), others as (
    select builds.status, count(*) from builds
    where builds.id = any((select ids from own)::bigint[]) and builds.status <> 'succeeded' group by 1
  )
  select coalesce(jsonb_object_agg(grouped.status, count) filter (where count > 0), '{}') from (
    select * from others
    union all select 'eval-error', total - built from own
    union all select 'succeeded', built - (select coalesce(sum(count), 0)::bigint from others) from own
  ) grouped)`;

/**
 * The job counts of the row `evaluation`, for lists. A finished evaluation has them stored, so its jobs are not read.
 */
export const listedCounts = (sql: Queries) =>
  sql`coalesce(case when evaluation.finished_at is not null then evaluation.final_counts end, ${countJobs(sql, sql`evaluation.id`)})`;

/** Statuses that count as neither a success nor a failure. */
export const UNDECIDED = ["queued", "building", "cancelled"];

/** Statuses that say nothing about a job's derivation, so that its earlier result still stands. */
export const NO_RESULT = [...UNDECIDED, "aborted", "unsupported"];
