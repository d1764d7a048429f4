import { EVALUATION_USAGE_WINDOW, type EvaluationLane, type EvaluationLoad } from "@kiln/scheduler";
import { only, type Queries } from "../connect";

/** What waits, runs or has run lately, as `nextEvaluation` needs it. The evaluations in `except` do not count as waiting. */
export const readLanes = (sql: Queries, except: readonly number[]) => sql<EvaluationLane[]>`
  select coalesce('user ' || uploader_id, 'project ' || project_id) as tenant, jobset_id, shares, own_source, oldest,
    running, seconds
  from (
    select jobset_id, uploader_id, ref is null as own_source,
      min(id) filter (where status = 'queued' and id <> all(${except})) as oldest,
      count(*) filter (where status = 'evaluating') as running,
      sum(greatest(0, extract(epoch from ended_at - started_at)))::float8 as seconds
    from (
      select id, jobset_id, uploader_id, ref, status, started_at, case when status = 'evaluating' then now() end as ended_at
      from evaluations where status in ('queued', 'evaluating')
      union all
      select id, jobset_id, uploader_id, ref, status, started_at, evaluated_at from evaluations
      where started_at is not null and status not in ('queued', 'evaluating')
        and evaluated_at between now() - make_interval(secs => ${EVALUATION_USAGE_WINDOW}) and clock_timestamp()
    ) counted
    group by 1, 2, 3
  ) lanes, lateral (select project_id, shares from jobsets where id = jobset_id limit 1) jobset`;

export async function readEvaluationLoad(sql: Queries): Promise<EvaluationLoad> {
  return only(
    await sql<EvaluationLoad[]>`
      select (select coalesce(sum(evaluation_slots), 0) from processes where expires_at > now()) as slots,
        count(*) filter (where status = 'evaluating') as running, count(*) filter (where status = 'queued') as queued
      from evaluations where status in ('queued', 'evaluating')`,
  );
}
