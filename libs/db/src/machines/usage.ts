import type { MachinesUsage } from "@kiln/contracts";
import type { Queries } from "../connect";

/**
 * How busy each machine was in the buckets that follow `from`. An attempt counts in each bucket that it overlaps.
 * Shares are rounded up, so that zero means idle.
 */
export const readMachineUsage = (sql: Queries, from: string, bucketSeconds: number, buckets: number) => sql<
  MachinesUsage["machines"]
>`
  with spans as (
    select machine_id,
      date_part('epoch', started_at - ${from}::timestamptz) / ${bucketSeconds}::int as starts,
      date_part('epoch', coalesce(finished_at, now()) - ${from}::timestamptz) / ${bucketSeconds}::int as ends
    from attempts where finished_at > ${from}::timestamptz or finished_at is null
  ), used as (
    select machine_id, bucket, sum(least(ends, bucket + 1) - greatest(starts, bucket)) as slots
    from spans, generate_series(greatest(0, floor(starts))::int, floor(ends)::int) as bucket
    group by machine_id, bucket
  )
  select id, json_agg(ceil(least(1, coalesce(slots, 0) / greatest(1, max_jobs)) * 10000) / 10000 order by buckets.bucket) as busy
  from machines cross join generate_series(0, ${buckets}::int - 1) as buckets (bucket)
    left join used on used.machine_id = machines.id and used.bucket = buckets.bucket
  where not removed group by id order by id`;
