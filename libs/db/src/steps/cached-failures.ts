import type { CachedFailure } from "@kiln/contracts";
import { stepVisible, type Viewer } from "../accounts/visibility";
import type { Queries, Sql } from "../connect";
import { lock } from "../locks";

// The statuses are written out exactly as in the index `steps_cached_failures`, so that the planner can use it.
const isCachedFailure = (sql: Queries) =>
  sql`status in ('failed', 'timed-out', 'log-limit', 'output-limit', 'not-deterministic') and not failure_cleared`;

export const listCachedFailures = (sql: Queries, viewer: Viewer, before: number, limit: number) => sql<CachedFailure[]>`
  select id as step, name, drv_path, status, error, finished_at,
    (select max(id) from attempts where step_id = steps.id) as attempt
  from steps where ${isCachedFailure(sql)} and id < ${before} and ${stepVisible(sql, viewer, sql`steps.id`)}
  order by id desc limit ${limit}`;

/**
 * Clears the cached failure of one step, or with null of all steps, so that the next evaluation tries them again.
 * Returns how many.
 */
export function clearCachedFailures(sql: Sql, stepId: number | null): Promise<number> {
  return sql.begin(async (tx) => {
    await lock(tx, "graph");
    const which = stepId === null ? tx`` : tx`and id = ${stepId}`;
    return (await tx`update steps set failure_cleared = true where ${isCachedFailure(tx)} ${which}`).count;
  });
}
