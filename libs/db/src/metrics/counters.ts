import { json, type Sql } from "../connect";

/** One number of a counter or a histogram. A histogram has several series: its buckets, its sum and its count. */
export interface CounterValue {
  metric: string;
  series: string;
  labels: Partial<Record<string, string | number>>;
  value: number;
}

/** All processes lock the rows in one order, so that none deadlocks. */
export async function addToCounters(sql: Sql, counters: readonly CounterValue[]): Promise<void> {
  await sql`
    insert into counters (metric, series, labels, value)
    select * from jsonb_to_recordset(${json(sql, counters)}) as added(metric text, series text, labels jsonb, value float8)
    where value > 0 order by series, labels
    on conflict (series, labels) do update set value = counters.value + excluded.value`;
}

export const readCounters = (sql: Sql) => sql<CounterValue[]>`select metric, series, labels, value from counters`;
