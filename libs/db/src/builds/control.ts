import { outputsGone } from "../cache/lost-paths";
import { idsOf, unindexedStatus, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";
import { syncBuildStatuses } from "../steps/build-status";
import { passDemandsDown } from "../steps/demands";
import { neededBy } from "../steps/read";
import { evaluateAgain } from "../steps/replan";
import { CACHED_FAILURES, cancelSteps, GIVEN_UP, reopenSteps, settleSteps, UNFINISHED } from "../steps/transitions";

export type Action = "cancel" | "restart" | "bump";
type Rows = { id: number }[];

const ACTIONS = { cancel: cancelBuilds, restart: restartBuilds, bump: bumpBuilds };

/** Returns how many builds the action applied to. */
export function controlBuild(sql: Sql, id: number, action: Action): Promise<number> {
  return sql.begin(async (tx) => {
    await lock(tx, "graph");
    const count = (await ACTIONS[action](tx, [id])) || (action === "restart" ? await rebuildIfGone(tx, [id]) : 0);
    if (action === "restart" && count > 0) {
      await reopenEvaluations(
        tx,
        idsOf(await tx<Rows>`select max(evaluation_id) as id from jobs where build_id = ${id}`),
      );
    }
    return count;
  });
}

/**
 * Applies an action to an evaluation's builds. Cancelling also stops the evaluator, and spares builds that a later
 * evaluation or another ref has too. Restarting evaluates again if the evaluation had failed or was cancelled.
 */
export function controlEvaluation(sql: Sql, id: number, action: Action): Promise<number> {
  return sql.begin(async (tx) => {
    await lock(tx, "graph");
    if (action === "cancel") {
      await tx`
        update evaluations set status = 'cancelled', process_id = null, evaluated_at = now()
        where id = ${id} and status in ('queued', 'evaluating')`;
    } else if (action === "restart") {
      await tx`
        update evaluations set status = 'queued', runs = 0, error = null, evaluated_at = null, announced = false,
          finished_at = null, superseded = false
        where id = ${id} and status in ('cancelled', 'failed')`;
    }
    const builds = await tx<Rows>`
      select build_id as id from jobs
      where evaluation_id = ${id} and build_id is not null and (${action !== "cancel"} or (
        select true from jobs other join evaluations on evaluations.id = other.evaluation_id
        where other.build_id = jobs.build_id and status <> 'cancelled' and not superseded
          and (other.evaluation_id > ${id} or latest and other.evaluation_id <> ${id}) limit 1) is null)`;
    const count = await ACTIONS[action](tx, idsOf(builds));
    if (action === "restart" && count > 0) await reopenEvaluations(tx, [id]);
    return count;
  });
}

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
    await tx<Rows>`
      select distinct id from (select step_id as id from builds where id = any(${buildIds}) offset 0) own
      where id is not null`,
  );
}

/** Cancels builds, and the steps that only they need. The caller holds the lock on the graph. */
export async function cancelBuilds(tx: Transaction, ids: readonly number[]): Promise<number> {
  const cancelled = await tx`
    update builds set status = 'cancelled', finished_at = now()
    where id = any(${ids}) and ${unindexedStatus(tx)} in ('queued', 'building')`;
  const candidates = await stepsNeededBy(tx, await stepsOf(tx, ids), UNFINISHED);
  const wanted = await tx<Rows>`
    select step_id as id from builds where step_id = any(${candidates}) and ${unindexedStatus(tx)} in ('queued', 'building')
    union
    select unnest(array_agg(dependency_id)) from (
      select step_id, dependency_id from edges where dependency_id = any(${candidates})
      union all select unnest(${candidates}::bigint[]), null
    ) dependents
    -- Grouping leaves out the dependents that are candidates themselves. A join could compare each with all of them.
    group by step_id having every(dependency_id is not null) and (select status from steps where id = step_id) = 'waiting'`;
  const kept = new Set(await stepsNeededBy(tx, idsOf(wanted), UNFINISHED));
  await cancelSteps(
    tx,
    candidates.filter((id) => !kept.has(id)),
  );
  return cancelled.count;
}

/**
 * Retries every failed or cancelled step that these builds need. Other builds that failed because of those steps are
 * queued again too.
 */
async function restartBuilds(tx: Transaction, ids: readonly number[]): Promise<number> {
  const restarted = await tx<Rows>`
    update builds set status = 'queued', finished_at = null
    where id = any(${ids}) and ${unindexedStatus(tx)} not in ('queued', 'building', 'succeeded', 'failed-with-output')
    returning step_id as id`;
  const inTheWay = await stepsNeededBy(tx, idsOf(restarted), [...CACHED_FAILURES, ...GIVEN_UP]);
  await passDemandsDown(tx, await settleSteps(tx, await reopenSteps(tx, inTheWay)));
  // The step of a cancelled build may have kept running for another build, so the build takes its status now.
  await syncBuildStatuses(tx, idsOf(restarted));
  return restarted.length;
}

async function bumpBuilds(tx: Transaction, ids: readonly number[]): Promise<number> {
  const steps = await tx<Rows>`
    select step_id as id from builds where id = any(${ids}) and ${unindexedStatus(tx)} in ('queued', 'building')`;
  await tx`update steps set bumped_at = coalesce(bumped_at, now()) where id = any(${idsOf(steps)})`;
  await passDemandsDown(tx, idsOf(steps));
  return steps.length;
}

/**
 * Has those builds evaluated again whose outputs are no longer in any cache, and returns how many. The caller holds the
 * lock on the graph.
 */
async function rebuildIfGone(tx: Transaction, buildIds: readonly number[]): Promise<number> {
  const gone = await tx<Rows>`select id from builds build where id = any(${buildIds}) and ${outputsGone(tx)}`;
  await evaluateAgain(tx, idsOf(gone));
  return gone.length;
}

/**
 * Marks evaluations as unfinished after a restart. A trigger does the same for each ref's latest evaluation, since any
 * new plan can requeue one of its builds.
 */
async function reopenEvaluations(tx: Transaction, ids: readonly number[]): Promise<void> {
  await tx`
    update evaluations set announced = announced and finished_at is null, finished_at = null, superseded = false
    where id = any(${ids})`;
}
