import { JOBSET_AVERAGE_WEIGHT, NAME_AVERAGE_WEIGHT, USAGE_HALF_LIFE, type Share } from "@kiln/scheduler";
import type { Queries } from "../connect";

// The exponent is capped because PostgreSQL takes an underflow for an error.
const decayed = (sql: Queries) => sql`
  usage.seconds * power(0.5::float8, least(100, extract(epoch from now() - usage.at)::float8 / ${USAGE_HALF_LIFE}))`;

/** Each jobset's shares and recent machine time. A running step counts for at least its estimate. */
export const readShares = (sql: Queries) => sql<({ id: number } & Share)[]>`
    select jobsets.id, shares, coalesce(${decayed(sql)}, 0) + coalesce(running.seconds, 0) as used
    from jobsets
    left join usage on usage.jobset_id = jobsets.id
    left join (
      select jobset_id, sum(greatest(estimate, extract(epoch from now() - started_at)::float8)) as seconds
      from attempts, lateral (select jobset_id, estimate from steps where id = step_id limit 1) step
      where status = 'running'
      group by jobset_id
    ) running on running.jobset_id = jobsets.id`;

export const byId = <Row extends { id: number }>(rows: readonly Row[]) => new Map(rows.map((row) => [row.id, row]));

export const chargeAttempt = (sql: Queries, attemptId: number) => sql`
  insert into usage (jobset_id, seconds, typical, at)
  select jobset_id, took, took, now()
  from attempts join steps on steps.id = step_id, cast(extract(epoch from now() - started_at) as float8) took
  where attempts.id = ${attemptId}
  on conflict (jobset_id) do update
  set seconds = ${decayed(sql)} + excluded.seconds, at = now(),
    typical = usage.typical + ${JOBSET_AVERAGE_WEIGHT}::float8 * (excluded.typical - usage.typical)`;

export const recordDuration = (sql: Queries, name: string, seconds: number) => sql`
  insert into durations (name, seconds) values (${name}, ${seconds})
  on conflict (name) do update
  set seconds = durations.seconds + ${NAME_AVERAGE_WEIGHT}::float8 * (excluded.seconds - durations.seconds)`;
