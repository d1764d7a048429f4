import { idsOf, type Transaction } from "../connect";
import { neededBy } from "../steps/read";
import { cancelSteps, UNFINISHED } from "../steps/transitions";

type Rows = { id: number }[];

/** Those steps among `roots`, and below them, that have one of these statuses. */
async function stepsNeededBy(tx: Transaction, roots: readonly number[], statuses: readonly string[]) {
  return idsOf(
    await tx<Rows>`
      with recursive ${neededBy(tx, tx`select unnest(${roots}::bigint[])`)}
      select id from steps where id = any(array(select id from needed)) and status = any(${statuses})`,
  );
}

async function stepsOf(tx: Transaction, buildIds: readonly number[]): Promise<number[]> {
  return idsOf(
    await tx<Rows>`select distinct step_id as id from builds where id = any(${buildIds}) and step_id is not null`,
  );
}

/** Cancels builds, and the steps that only they need. The caller holds the lock on the graph. */
export async function cancelBuilds(tx: Transaction, ids: readonly number[]): Promise<number> {
  const cancelled = await tx`
    update builds set status = 'cancelled', finished_at = now() where id = any(${ids}) and status in ('queued', 'building')`;
  const candidates = await stepsNeededBy(tx, await stepsOf(tx, ids), UNFINISHED);
  const wanted = await tx<Rows>`
    with candidates as materialized (select unnest(${candidates}::bigint[]) as id)
    select step_id as id from builds where step_id = any(${candidates}) and status in ('queued', 'building')
    union
    select dependency_id from edges
    where dependency_id = any(${candidates}) and (select status from steps where id = step_id) = 'waiting'
      and not exists (select from candidates where id = step_id)`;
  const kept = new Set(await stepsNeededBy(tx, idsOf(wanted), UNFINISHED));
  await cancelSteps(
    tx,
    candidates.filter((id) => !kept.has(id)),
  );
  return cancelled.count;
}
