import type { RedisReach } from "@kiln/scheduler";
import { only, type Queries } from "../connect";

/** Reads whom Redis answers, from what each process said when it last renewed its lease. */
export async function readRedisReach(sql: Queries): Promise<RedisReach> {
  return only(
    await sql<RedisReach[]>`
      with live as materialized (select * from processes where expires_at > now() and (role = 'api' or not draining))
      select coalesce((select bool_or(reaches_redis) from live where role = 'api'), true) as any_api,
        coalesce((select bool_or(reaches_redis) from live where role = 'worker'), true) as any_worker,
        (select coalesce(jsonb_agg(jsonb_build_object('machineId', id, 'worker', worker)), '[]') from (
           select machines.id, min(format('%s (pid %s)', host, pid)) as worker
           from machines join live on role = 'worker' and name ~ machine_selector
           where not removed and exists (select from live where not reaches_redis)
           group by machines.id having not bool_or(reaches_redis)) cut_off) as cut_off`,
  );
}
