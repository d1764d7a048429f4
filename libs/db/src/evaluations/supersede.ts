import { cancelBuilds } from "../builds/control";
import { idsOf, type Queries, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";
import { hasBuild } from "../jobs/status";

/**
 * Marks a ref's evaluations as superseded, except those of the commit `except`. Their evaluators stop, and
 * `cancelSuperseded` later cancels their builds.
 */
export async function supersede(tx: Transaction, jobsetId: number, ref: string | null, except: string | null = null) {
  const older = () => tx`
    jobset_id = ${jobsetId} and ref is not distinct from ${ref} and (commit = ${except}::text) is not true`;
  await tx.batch([
    tx`
      update evaluations set status = 'cancelled', process_id = null, evaluated_at = now()
      where ${older()} and status in ('queued', 'evaluating')`,
    tx`
      update evaluations set latest = false, superseded = finished_at is null
      where ${older()} and (latest or finished_at is null)`,
  ]);
}

/**
 * A ref is skipped while its newest evaluation is still running, because it is not yet known which of the older builds
 * that one shares.
 */
const unwantedBuilds = (sql: Queries) => sql<{ id: number }[]>`
  select distinct builds.id from (
    select id, jobset_id from evaluations old
    where finished_at is null and superseded and (
      select true from evaluations newer
      where newer.jobset_id = old.jobset_id and newer.ref is not distinct from old.ref
        and newer.status in ('queued', 'evaluating') limit 1) is null
    offset 0
  ) old, lateral (
    select id from builds
    where jobset_id = old.jobset_id and status in ('queued', 'building') and ${hasBuild(sql, sql`old.id`)} offset 0
  ) builds
  where (
      select true from jobs shared join evaluations other on other.id = shared.evaluation_id
      where shared.build_id = builds.id and not other.superseded and other.status <> 'cancelled'
        and (other.latest or other.finished_at is null) limit 1) is null`;

/** Cancels the builds that only superseded evaluations need. True if there were any. */
export async function cancelSuperseded(sql: Sql): Promise<boolean> {
  if ((await unwantedBuilds(sql)).count === 0) return false;
  return sql.begin(async (tx) => {
    await lock(tx, "graph");
    return (await cancelBuilds(tx, idsOf(await unwantedBuilds(tx)))) > 0;
  });
}
