import type { PastEvaluation } from "@kiln/contracts";
import type { Queries } from "../connect";
import { listedCounts } from "../jobs/status";

const RECENT = 12;

/** Whether the row `evaluations` belongs to this branch or pull request. Null stands for the jobset's own source. */
export const ofRef = (sql: Queries, ref: string | null) => (ref === null ? sql`ref is null` : sql`ref = ${ref}`);

/** Lists the recent evaluations of each jobset, newest first. */
export const listRecentEvaluations = (sql: Queries, jobsetIds: readonly number[], ref: string | null) => sql<
  (PastEvaluation & { jobsetId: number })[]
>`
  select jobset_id, id, status, created_at, counts,
    status not in ('queued', 'evaluating') and not counts ?| array['queued', 'building'] as finished
  from unnest(${jobsetIds}::int[]) asked,
    lateral (select * from evaluations where jobset_id = asked and ${ofRef(sql, ref)} order by id desc limit ${RECENT}) evaluation,
    lateral (select ${listedCounts(sql)} as counts offset 0) counted
  order by id desc`;
