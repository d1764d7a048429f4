import type { Estimate, Queue, QueuedBuild } from "@kiln/contracts";
import { AFTER_SHARES, ORDER_IN_JOBSET, VERSION_PATTERN, type UnfinishedStep } from "@kiln/scheduler";
import { projectVisible, type Viewer } from "../accounts/visibility";
import { only, type Fragment, type Queries } from "../connect";
import { rank, sortedBy, worstRank } from "./order";
import { neededBy, stepsOfEvaluation } from "./read";
import { UNFINISHED } from "./transitions";

/**
 * Counts the ready steps of each class. `faultedOn` is empty unless all of them have been interrupted, and is then
 * taken from one of them.
 */
export const countReadySteps = (sql: Queries) => sql<{ id: number; ready: number; faultedOn: number[] }[]>`
  select class_id as id, count(*) as ready, min(faulted_on) as faulted_on from steps where status = 'ready' group by 1`;

export const listQueuedBuilds = (sql: Queries, viewer: Viewer, after: number, limit: number) => sql<
  (Omit<QueuedBuild, "reason"> & { step: number })[]
>`
  select builds.id, projects.name as project, jobsets.name as jobset, job, status, step_id as step,
    (select bumped_at is not null from steps where id = step_id) as bumped
  from builds join jobsets on jobsets.id = jobset_id join projects on projects.id = project_id
  where status in ('queued', 'building') and builds.id > ${after} and ${projectVisible(sql, viewer)}
  order by builds.id limit ${limit}`;

/** An unfinished build counts for the latest evaluation that has it. */
export const listUnfinishedEvaluations = (sql: Queries, viewer: Viewer, limit: number) => sql<
  Omit<Queue["evaluations"][number], keyof Estimate | "runningSteps">[]
>`
  select unfinished.id, projects.name as project, jobsets.name as jobset, builds
  from (
    select (select max(evaluation_id) from jobs where build_id = builds.id) as id, jobset_id, count(*) as builds
    from builds where status in ('queued', 'building') group by 1, 2
  ) unfinished join jobsets on jobsets.id = jobset_id join projects on projects.id = project_id
  where ${projectVisible(sql, viewer)} order by unfinished.id limit ${limit}`;

export interface RemainingWork {
  now: number;
  /** More jobs may yet be found. */
  evaluating: boolean;
  stepsLeft: number;
  /**
   * At most `limit` steps. Those that run come first, then those that wait for no other, and then those with the
   * longest chains after them.
   */
  steps: UnfinishedStep[];
  /** Its other steps, in batches and without their dependencies. */
  rest: UnfinishedStep[];
  rivals: UnfinishedStep[];
}

export type Goal = { evaluation: number } | { step: number };

/** Of a jobset's ready steps in one class, this many are read one by one, and the others in batches. */
const SINGLE_RIVALS = 100;

/**
 * Reads what remains to be done for an evaluation or a step, and its rivals: every other running step, and the ready
 * steps of its classes that may go before it.
 */
export async function readRemainingWork(sql: Queries, goal: Goal, limit: number): Promise<RemainingWork> {
  const roots: Fragment = "step" in goal ? sql`select ${goal.step}::bigint` : stepsOfEvaluation(sql, goal.evaluation);
  const columns = sql`id, name, class_id, jobset_id, status, bumped_at, priority, estimate, remaining, retry_at`;
  // The work's own steps are taken out of `rivals` by `except`. With outdated statistics, PostgreSQL would run a join or
  // a `not exists` by comparing every step with every other.
  return only(
    await sql<RemainingWork[]>`
      with recursive ${neededBy(sql, roots)}, work as materialized (
        select step.*, row_number() over (order by status <> 'running', status = 'waiting', remaining desc) as place
        from needed, lateral (select ${columns} from steps where id = needed.id and status = any(${UNFINISHED}) limit 1) step
      ), own as (
        select class_id as own_class, min(jobset_id) as own_jobset, bool_and(bumped_at is not null) as bumped,
          ${worstRank(sql, AFTER_SHARES)} as worst_rank
        from work steps group by class_id
      ), rivals as (
        select rival.* from own, lateral (
          select ${columns} from steps
          where status = 'ready' and class_id = own_class and (
            bumped_at is not null or not bumped and (jobset_id <> own_jobset or ${rank(sql, AFTER_SHARES)} < worst_rank))
          offset 0) rival
        union all
        select rival.* from attempts, lateral (select ${columns} from steps where id = step_id limit 1) rival
        where attempts.status = 'running'
        except
        select ${columns} from work where status in ('ready', 'running')
      ), listed as (
        select ${columns}, place, case when place <= ${limit} then 'steps' else 'rest' end as list,
          case when place <= ${limit} or status = 'running' then id end as single
        from work
        union all
        select ${columns}, null, 'rivals', case when status = 'running' or ${SINGLE_RIVALS} >= row_number() over (
          partition by class_id, jobset_id, status order by ${sortedBy(sql, ORDER_IN_JOBSET)}) then id end
        from rivals steps
      ), batches as (
        select list, min(place) as place, jsonb_build_object(
          'id', min(id), 'name', min(name), 'count', count(*), 'classId', class_id, 'jobsetId', jobset_id,
          'bumpedAt', extract(epoch from bumped_at) * 1000, 'priority', priority, 'criticalPathSeconds', max(remaining),
          'estimatedSeconds', avg(estimate), 'knownSeconds', avg(known),
          'readyAt', coalesce(extract(epoch from min(retry_at)) * 1000, 0),
          'dependencies', case when list = 'steps'
            then array(select dependency_id from edges where step_id = single and pending) else '{}' end,
          'attempt', case when bool_or(status = 'running') then (
            select jsonb_build_object('machineId', machine_id, 'startedAt', extract(epoch from started_at) * 1000)
            from attempts where step_id = single and attempts.status = 'running') end) as batch
        from (
          select *, (select seconds from durations
                     where durations.name = regexp_replace(listed.name, ${VERSION_PATTERN.source}, '')) as known
          from listed offset 0) timed
        group by list, single, class_id, jobset_id, bumped_at, priority, known is null
      )
      select (extract(epoch from now()) * 1000)::float8 as now, (select count(*) from work) as steps_left,
        exists (select from evaluations
                where id = ${"evaluation" in goal ? goal.evaluation : null} and status in ('queued', 'evaluating')) as evaluating,
        coalesce(jsonb_agg(batch order by place) filter (where list = 'steps'), '[]') as steps,
        coalesce(jsonb_agg(batch) filter (where list = 'rest'), '[]') as rest,
        coalesce(jsonb_agg(batch) filter (where list = 'rivals'), '[]') as rivals
      from batches`,
  );
}
