/*
 * The step's state machine. No other file changes a step's status.
 *
 *   waiting ──▶ (resolving) ──▶ ready ◀──▶ running ──▶ succeeded
 *      │                          │           └──────▶ failed, timed-out, log-limit, output-limit,
 *      ▼                          ▼                    not-deterministic, aborted
 *   dependency-failed        unsupported
 *
 * A resolving step can also succeed without an attempt, fail, or wait again for a step with the same resolved derivation.
 * A running step can wait again, for a pause before its next try.
 * Any unfinished step can be cancelled, and any finished one reopened as `waiting`. Builds follow their step.
 *
 * Callers hold the lock on the graph. `startSteps` and `succeedStep` need it only shared, so that steps start and finish
 * concurrently. The other functions walk the graph, and need it exclusively.
 */
import type { StepStatus } from "@kiln/contracts";
import { DEFAULT_LIMITS } from "@kiln/scheduler";
import { idsOf, storable, type Fragment, type Transaction } from "../connect";
import { markBuildsBuilding, syncBuildStatuses } from "./build-status";

export const UNFINISHED: StepStatus[] = ["waiting", "resolving", "ready", "running"];
/** The derivation itself is at fault. These failures are cached until a person restarts the step or clears them. */
export const CACHED_FAILURES: StepStatus[] = ["failed", "timed-out", "log-limit", "output-limit", "not-deterministic"];
/** These say nothing about the derivation, so the step is reopened as soon as something needs it again. */
export const GIVEN_UP: StepStatus[] = ["cancelled", "aborted", "unsupported"];

export type Failure = Exclude<
  StepStatus,
  "waiting" | "resolving" | "ready" | "running" | "succeeded" | "cancelled" | "dependency-failed"
>;

type Ids = readonly number[];
type Rows = { id: number }[];

export async function startSteps(tx: Transaction, ids: Ids): Promise<void> {
  await tx.batch([
    tx`update steps set status = 'running', return_to = null where id = any(${ids})`,
    markBuildsBuilding(tx, ids),
  ]);
}

export async function requeueSteps(tx: Transaction, ids: Ids): Promise<void> {
  await tx.batch([
    tx`update steps set status = 'ready' where id = any(${ids}) and status in ('running', 'resolving')`,
    syncBuildStatuses(tx, ids),
  ]);
}

/** Requeues steps so that they return to the machines of their last attempts, which may have finished building them. */
export async function requeueOnSameMachine(tx: Transaction, ids: Ids): Promise<void> {
  await tx`
    update steps set return_to = (select machine_id from attempts where step_id = steps.id order by id desc limit 1)
    where id = any(${ids})`;
  await requeueSteps(tx, ids);
}

/** Makes a running step wait. It is in no queue meanwhile, so any number of paused steps hold up no other. */
export async function pauseStep(tx: Transaction, id: number, seconds: number): Promise<void> {
  await tx.batch([
    tx`update steps set status = 'waiting', retry_at = now() + make_interval(secs => ${seconds}) where id = ${id}`,
    syncBuildStatuses(tx, [id]),
  ]);
}

/** Ends the pause of steps. They were resolved before they first ran. One that has gained a dependency waits on. */
export async function resumeSteps(tx: Transaction, ids: Ids): Promise<void> {
  await tx`
    update steps set status = 'ready', ready_at = now()
    where id = any(${ids}) and status = 'waiting'
      and (select true from edges where step_id = steps.id and pending limit 1) is null`;
}

/** Makes a resolving step wait for an unfinished one that builds the same resolved derivation. */
export async function awaitStep(tx: Transaction, id: number, twinId: number): Promise<void> {
  await tx.batch([
    tx`update steps set status = 'waiting' where id = ${id}`,
    // At an earlier time, the two may have waited the other way round.
    tx`delete from edges where step_id = ${twinId} and dependency_id = ${id}`,
    tx`insert into edges (step_id, dependency_id, pending) values (${id}, ${twinId}, true)
       on conflict (step_id, dependency_id) do update set pending = true`,
  ]);
}

/** Returns the steps that no longer wait. */
export async function succeedStep(tx: Transaction, id: number): Promise<number[]> {
  const dependents = () => tx`array(select step_id from edges where dependency_id = ${id})`;
  const [, , , promoted] = await tx.batch([
    tx`update steps set status = 'succeeded', finished_at = now() where id = ${id}`,
    tx`update edges set pending = false where dependency_id = ${id}`,
    // Of two dependencies that finish together, the second waits here, and then sees the edge that the first cleared.
    tx`select from steps where id = any(${dependents()}) and status = 'waiting' order by id for no key update`,
    promote(tx, dependents()),
    syncBuildStatuses(tx, [id]),
  ]);
  return idsOf(promoted);
}

export async function failSteps(tx: Transaction, ids: Ids, status: Failure, error: string): Promise<void> {
  await tx`update steps set status = ${status}, error = ${storable(error)}, finished_at = now() where id = any(${ids})`;
  await syncBuildStatuses(tx, [...ids, ...(await failDependents(tx, ids))]);
}

/**
 * A running step's attempt ends at once, so its result will be ignored. Its slot stays taken until its worker has
 * stopped the build.
 */
export async function cancelSteps(tx: Transaction, ids: Ids): Promise<void> {
  await tx.batch([
    tx`update steps set status = 'cancelled', finished_at = now()
       where id = any(${ids}) and status = any(${UNFINISHED})`,
    tx`update attempts set status = 'cancelled', finished_at = now() where step_id = any(${ids}) and status = 'running'`,
    syncBuildStatuses(tx, ids),
  ]);
}

/** Makes finished steps wait again. `settleSteps` must follow. */
export async function reopenSteps(tx: Transaction, ids: Ids): Promise<number[]> {
  if (ids.length === 0) return [];
  const reopened = idsOf(
    await tx<Rows>`
      update steps
      set status = 'waiting', cause_id = null, error = null, faulted_on = '{}', workers_lost = 0, return_to = null,
        retry_at = null, failed_tries = 0, avoided = '{}',
        failure_cleared = false, bumped_at = null, ready_at = null, finished_at = null
      where id = any(${ids}) and status <> all(${UNFINISHED})
      returning id`,
  );
  await tx`update edges set pending = true where dependency_id = any(${reopened}) and not pending`;
  return reopened;
}

/**
 * For each of `ids`, takes the step that caused its failure, or else the step itself. Returns those that were given up,
 * or whose failure was cleared, or that timed out under a lower limit than `allowed`.
 */
export async function findRetriableCauses(
  tx: Transaction,
  ids: Ids,
  allowed = { timeout: 0, maxSilent: 0 },
): Promise<number[]> {
  return idsOf(
    await tx<Rows>`
      select id from steps
      where id = any(array(select coalesce(cause_id, id) from steps where id = any(${ids})))
        and (status = any(${GIVEN_UP}) or failure_cleared or (status = 'timed-out' and exceeded_value <
          case exceeded_limit when 'timeout' then ${allowed.timeout}::int else ${allowed.maxSilent}::int end))`,
  );
}

/**
 * Works out the status of new and reopened steps. It also reopens their dependencies that had been given up, and the
 * steps that had failed because of them. Returns every step that is now open, including `opened`.
 */
export async function settleSteps(tx: Transaction, opened: Ids): Promise<number[]> {
  let all: number[] = [];
  for (let frontier = opened; frontier.length > 0;) {
    all = all.concat(frontier);
    const failedByThese = idsOf(await tx<Rows>`select id from steps where cause_id = any(${frontier})`);
    // A dependent allows at least the default limits, so another job's stricter one must not fail it.
    const needed = await findRetriableCauses(tx, await pendingDependencies(tx, frontier), DEFAULT_LIMITS);
    frontier = await reopenSteps(tx, [...failedByThese, ...needed]);
  }
  if (all.length === 0) return all;

  const failed = await tx<Rows>`
    select id from steps where id = any(${await pendingDependencies(tx, all)}) and status <> all(${UNFINISHED})`;
  const failedDependents = await failDependents(tx, idsOf(failed));
  await tx.batch([promote(tx, tx`${all}::bigint[]`), syncBuildStatuses(tx, [...all, ...failedDependents])]);
  return all;
}

async function pendingDependencies(tx: Transaction, ids: Ids): Promise<number[]> {
  return idsOf(await tx<Rows>`select distinct dependency_id as id from edges where step_id = any(${ids}) and pending`);
}

const promote = (tx: Transaction, ids: Fragment) => tx<Rows>`
  update steps set status = case when needs_resolving then 'resolving' else 'ready' end, ready_at = now(),
    retry_at = null
  where id = any(${ids}) and status = 'waiting'
    and (select true from edges where step_id = steps.id and pending limit 1) is null
  returning id`;

async function failDependents(tx: Transaction, failed: Ids): Promise<number[]> {
  let all: number[] = [];
  for (let frontier = failed; frontier.length > 0; all = all.concat(frontier)) {
    frontier = idsOf(
      await tx<Rows>`
        with hit as (
          select array_agg(step_id) as ids, jsonb_object_agg(step_id, cause) as causes from (
            select step_id, min(coalesce(cause_id, id)) as cause
            from steps failed, unnest(array(select step_id from edges where dependency_id = failed.id)) step_id
            where id = any(${frontier})
            group by step_id) dependents
        )
        -- This is no join, since a plan that was made for a small table would read all steps for each level.
        update steps
        set status = 'dependency-failed', cause_id = ((select causes from hit)->>id::text)::bigint, finished_at = now()
        where id = any((select ids from hit)::bigint[]) and status = 'waiting'
        returning steps.id`,
    );
  }
  return all;
}
