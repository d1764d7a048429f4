import type { Failure, Failures } from "@kiln/contracts";
import type { Queries } from "../connect";
import { lastResult, readBaseline } from "../history/baseline";
import { jobStatus, UNDECIDED } from "../jobs/status";

const GROUPS = 50;

/** An evaluation's failed jobs, grouped by the step that caused them or else by their message. */
export async function groupFailures(sql: Queries, id: number): Promise<Failures> {
  const baseline = await readBaseline(sql, id);
  const rows = await sql<(Failure & { groups: number })[]>`
    with failed as materialized (
      select job.name, job.build as build_id, job.error, job.status,
        (select coalesce(cause_id, id) from steps where id = (select step_id from builds where id = job.build) and status <> 'succeeded') as cause,
        (select status from (${lastResult(sql, baseline)}) last) = 'succeeded' as is_new
      from (
        select name, build_id as build, error, ${jobStatus(sql)} as status from jobs
        where evaluation_id = ${id} and ${jobStatus(sql)} <> all(${[...UNDECIDED, "succeeded"]}) offset 0
      ) job
    ), grouped as (
      select cause, (min(array[name, error]))[2] as error, count(*), count(*) filter (where is_new) as newly_failing, count(*) over () as groups,
        (array_agg(name order by status = 'dependency-failed', name))[:5] as jobs,
        (array_agg(build_id order by status = 'dependency-failed', name))[1] as build,
        (array_agg(status order by status = 'dependency-failed', name))[1] as status
      -- Nix's trace differs from job to job. Its last "error:" line says what is wrong.
      from failed group by cause, coalesce(substring(error from '.*error: ([^\\n]+)'), error),
        case when cause is null then build_id end
      order by bool_or(is_new) is true desc, count(*) desc, min(name) limit ${GROUPS}
    )
    select jobs, build, count, newly_failing, groups, coalesce(step.error, grouped.error) as error,
      case when step.status = any(array['waiting', 'resolving', 'ready', 'running']) then grouped.status
        else coalesce(step.status, grouped.status) end as status,
      case when step.id is not null then jsonb_build_object(
        'step', step.id, 'name', step.name, 'drvPath', step.drv_path,
        'attempt', (select max(id) from attempts where step_id = step.id)) end as cause
    from grouped left join lateral (select * from steps where id = grouped.cause limit 1) step on true
    order by newly_failing > 0 desc, count desc, jobs[1]`;
  return { items: rows.map(({ groups, ...failure }) => failure), count: rows[0]?.groups ?? 0 };
}
