import type { Queue, QueuedBuild, StepStatus } from "@kiln/contracts";
import { AFTER_SHARES } from "@kiln/scheduler";
import { projectVisible, type Viewer } from "../accounts/visibility";
import { only, type Fragment, type Queries } from "../connect";
import { rank, worstRank } from "./order";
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
  Omit<Queue["evaluations"][number], "estimatedFinish">[]
>`
  select unfinished.id, projects.name as project, jobsets.name as jobset, builds
  from (
    select (select max(evaluation_id) from jobs where build_id = builds.id) as id, jobset_id, count(*) as builds
    from builds where status in ('queued', 'building') group by 1, 2
  ) unfinished join jobsets on jobsets.id = jobset_id join projects on projects.id = project_id
  where ${projectVisible(sql, viewer)} order by unfinished.id limit ${limit}`;

export interface RemainingStep {
  id: number;
  classId: number;
  status: StepStatus;
  estimatedSeconds: number;
  dependencies: number[];
  startedAt: number | null;
}

export interface RemainingWork {
  now: number;
  stepsLeft: number;
  /**
   * At most `limit` steps. Those that wait for no other come first, and then those with the longest chains after them.
   */
  steps: RemainingStep[];
  /** By class, the seconds of work besides `steps` that is expected to be done first or alongside. */
  backlog: [classId: number, seconds: number][];
}

export type Goal = { evaluation: number } | { step: number };

/**
 * Reads what remains to be done for an evaluation or a step, and the backlog that it competes with. Bumped work has no
 * competition. Otherwise the ready steps that rank before it in its own jobset count in full, and other jobsets count
 * in proportion to their shares.
 */
export async function readRemainingWork(sql: Queries, goal: Goal, limit: number): Promise<RemainingWork> {
  const roots: Fragment = "step" in goal ? sql`select ${goal.step}::bigint` : stepsOfEvaluation(sql, goal.evaluation);
  // The work's own steps are taken out of `rivals` by grouping. With outdated statistics, PostgreSQL would run a join or
  // a `not exists` by comparing every step with every other.
  return only(
    await sql<RemainingWork[]>`
      with recursive ${neededBy(sql, roots)}, work as materialized (
        select step.*, row_number() over (order by status = 'waiting', remaining desc) <= ${limit} as shown
        from needed, lateral (
          select id, class_id, jobset_id, status, bumped_at, priority, estimate, remaining from steps
          where id = needed.id and status = any(${UNFINISHED}) limit 1) step
      ), own as (
        select class_id, min(jobset_id) as jobset_id, sum(estimate) as seconds, bool_and(bumped_at is not null) as bumped,
          coalesce(sum(estimate) filter (where not shown), 0) as unshown, ${worstRank(sql, AFTER_SHARES)} as worst_rank
        from work steps group by class_id
      ), rivals as (
        select class_id, jobset_id, min(estimate) as estimate, min(own_jobset) as own_jobset, min(own_seconds) as own_seconds
        from (
          select rival.*, own.jobset_id as own_jobset, own.seconds as own_seconds from own, lateral (
            select id, class_id, jobset_id, estimate from steps
            where status = 'ready' and class_id = own.class_id and not own.bumped
              and (jobset_id <> own.jobset_id or ${rank(sql, AFTER_SHARES)} < own.worst_rank)
            offset 0) rival
          union all
          select id, class_id, jobset_id, estimate, null, null from work where status = 'ready'
        ) ready
        group by id, class_id, jobset_id having every(own_jobset is not null)
      ), backlog as (
        select class_id, unshown as seconds from own
        union all
        select class_id, case when jobset_id = own_jobset then sum(estimate) else least(
          sum(estimate),
          own_seconds * (select shares from jobsets where id = jobset_id) / (select shares from jobsets where id = own_jobset)) end
        from rivals group by class_id, jobset_id, own_jobset, own_seconds
      )
      select (extract(epoch from now()) * 1000)::float8 as now, (select count(*) from work) as steps_left,
        (select coalesce(jsonb_agg(jsonb_build_object(
           'id', id, 'classId', class_id, 'status', status, 'estimatedSeconds', estimate,
           'dependencies', array(select dependency_id from edges where step_id = work.id and pending),
           'startedAt', (select extract(epoch from started_at) * 1000 from attempts
                         where step_id = work.id and status = 'running'))), '[]')
         from work where shown) as steps,
        (select coalesce(jsonb_agg(jsonb_build_array(class_id, seconds)), '[]')
         from (select class_id, sum(seconds) as seconds from backlog group by class_id) classes) as backlog`,
  );
}
