// Gauges whose cost grows with the farm. One API process measures each of them and stores it for all the others.
import { json, only, type Queries, type Sql } from "../connect";
import { readCacheSize } from "../garbage/paths";
import { tryLock } from "../locks";
import { countReadySteps } from "../steps/queue";

/**
 * A gauge is not measured again for this many times as long as it took, which bounds the load that scraping can cause.
 */
const REST_FACTOR = 50;

type Count = { status: string; count: number };

const MEASURES = {
  backlog: async (sql: Queries) => ({
    ready: [...(await countReadySteps(sql))],
    builds: [
      ...(await sql<Count[]>`select status, count(*) from builds where status in ('queued', 'building') group by 1`),
    ],
    evaluations: [
      ...(await sql<Count[]>`
        select status, count(*) from evaluations where status in ('queued', 'evaluating') group by 1`),
    ],
    outbox: only(
      await sql<{ waiting: number; waited: number; dropped: number }[]>`
        select count(*) as waiting, coalesce(extract(epoch from now() - min(created_at)), 0)::float8 as waited,
          (select count(*) from outbox where status = 'dropped' and due_at > now() - interval '1 hour') as dropped
        from outbox where status = 'waiting'`,
    ),
  }),
  cache: async (sql: Queries) => ({
    bytes: await readCacheSize(sql),
    paths: only(await sql<{ count: number }[]>`select count(*) from cache_paths`).count,
  }),
};

export type GaugeName = keyof typeof MEASURES;
export type Gauges = { [Name in GaugeName]?: Awaited<ReturnType<(typeof MEASURES)[Name]>> };

/** Measures a gauge, unless its stored value is recent enough or another API process is measuring it. */
export async function measureGauge(sql: Sql, name: GaugeName): Promise<void> {
  await sql.begin(async (tx) => {
    const { mine } = only(await tx<{ mine: boolean }[]>`select ${tryLock(tx, `${name} gauge`)} as mine`);
    if (!mine || (await tx`select from gauges where name = ${name} and due_at > now()`).count > 0) return;
    const value = await MEASURES[name](tx);
    await tx`
      insert into gauges (name, value, due_at)
      values (${name}, ${json(tx, value)}, now() + (clock_timestamp() - now()) * ${REST_FACTOR}::float8)
      on conflict (name) do update set value = excluded.value, measured_at = now(), due_at = excluded.due_at`;
  });
}

export async function readGauges(sql: Sql): Promise<Gauges> {
  const rows = await sql<{ gauges: Gauges }[]>`
    select coalesce(jsonb_object_agg(name, value), '{}') as gauges from gauges`;
  return only(rows).gauges;
}
