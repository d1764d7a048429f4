import type { Queries } from "../connect";

export interface Retention {
  /** The default for jobsets that do not set their own number. */
  keepEvaluations: number;
  graceDays: number;
  historyDays: number;
}

/**
 * Common table expressions for what the collector keeps. `sources(jobset_id, ref, keep)` has a row for each jobset and
 * each open ref. `kept_evaluations(id)` keep the outputs of all their builds. `kept_builds(id, evaluation_id)` keep
 * their own outputs, and that evaluation's history.
 *
 * Only evaluations that finished without an error count towards `keep`, so a series of broken commits does not push out
 * the good ones. For each aggregate job that a jobset still has, the evaluation that its channel offers is kept too.
 */
export const keptTables = (sql: Queries, { keepEvaluations }: Retention) => sql`
  sources as (
    select id as jobset_id, null collate "C" as ref, coalesce(keep_evaluations, ${keepEvaluations}) as keep from jobsets
    union all
    select jobset_id, ref, 1 from refs where not closed
  ), gates as (
    select jobset_id, job from (
      select distinct jobset_id, job from builds where constituents is not null and status = 'succeeded'
    ) aggregate join sources using (jobset_id)
    where ref is null and keep > 0 and (select true from jobs where name = job and evaluation_id = (
      select max(id) from evaluations where ${ofSource(sql)} and status = 'evaluated'))
  ), kept_evaluations as (
    select id from evaluations where finished_at is null or status in ('queued', 'evaluating')
    union
    select unnest(array(
      select id from evaluations where ${ofSource(sql)} and id >= coalesce((
        select id from evaluations where ${ofSource(sql)} and status = 'evaluated' and finished_at is not null
        order by id desc offset keep - 1 limit 1), 0)))
    from sources where keep > 0
    union
    select unnest(array(
      select id from evaluations
      where jobset_id = gates.jobset_id and ref is null and status = 'evaluated' and finished_at is not null
        and (select status from builds where id = (
          select build_id from jobs where evaluation_id = evaluations.id and name = gates.job)) = 'succeeded'
      order by id desc limit 1))
    from gates
  ), given as (
    select input.value->>'revision' as build
    from evaluations, jsonb_each(recipe->'inputs') input
    where id = any(array(select id from kept_evaluations)) and input.value->>'type' = 'build'
    union
    select trim(input.value->>'value') from jobsets, jsonb_each(inputs) input where input.value->>'type' = 'build'
  ), kept_builds as (
    (select distinct on (jobset_id, job) id, own.evaluation_id
     from builds, lateral (
       select evaluation_id from jobs
       where build_id = builds.id and (select ref is null from evaluations where id = evaluation_id)
       order by evaluation_id desc limit 1) own
     where status = 'succeeded' order by jobset_id, job, own.evaluation_id desc)
    union all
    select id, (select max(evaluation_id) from jobs where build_id = named.id) from (
      select id from builds where pinned
      union select id from builds where status in ('queued', 'building')
      union select build::bigint from given where build ~ '^[0-9]{1,15}$'
    ) named
  )`;

export const ofSource = (sql: Queries) =>
  sql`jobset_id = sources.jobset_id and (ref = sources.ref or ref is null and sources.ref is null)`;

export const daysAgo = (sql: Queries, days: number) => sql`(now() - make_interval(days => ${days}))`;
