/*
 * Steps that are tried again at a set time, `retry_at`. A waiting step then becomes ready, and a failed one has its
 * failure cleared, so that the next evaluation which needs it tries it.
 */
import { DOUBTFUL_FAILURE_LIFETIME, pauseAfterFailure, pauseAfterRefusal, type Doubt } from "@kiln/scheduler";
import { idsOf, only, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";
import type { Claim } from "./claim";
import { CACHED_FAILURES, failSteps, pauseStep, requeueSteps, resumeSteps } from "./transitions";

/** Pauses a step whose failure may not be its own, or fails it if that was its last try. */
export async function retryInDoubt(tx: Transaction, claim: Claim, doubt: Doubt, error: string, firstPause: number) {
  const { stepId, machineId } = claim;
  const { count } = only(
    await tx<{ count: number }[]>`
      update steps set failed_tries = failed_tries + 1, avoided = avoided || ${machineId}::int
      where id = ${stepId} returning failed_tries as count`,
  );
  const pause = pauseAfterFailure(doubt, count, firstPause);
  if (pause !== null) return pauseStep(tx, stepId, pause);
  const what = doubt === "download" ? "download" : "build";
  await failSteps(tx, [stepId], "failed", `The ${what} failed ${count} times. The last: ${error}`);
  await letFailureExpire(tx, stepId);
}

/** Sends a step elsewhere, at the cost of no try, after a machine's Nix has refused to start it. */
export async function retryAfterRefusal(tx: Transaction, { stepId, machineId }: Claim, error: string) {
  const { count } = only(
    await tx<{ count: number }[]>`
      update steps set avoided = avoided || ${machineId}::int
      where id = ${stepId} returning cardinality(array_positions(avoided, ${machineId}::int)) as count`,
  );
  const pause = pauseAfterRefusal(count);
  if (pause === null)
    return failSteps(tx, [stepId], "unsupported", `Its machines keep refusing it. The last: ${error}`);
  return pause > 0 ? pauseStep(tx, stepId, pause) : requeueSteps(tx, [stepId]);
}

export async function letFailureExpire(tx: Transaction, stepId: number): Promise<void> {
  await tx`update steps set retry_at = now() + make_interval(secs => ${DOUBTFUL_FAILURE_LIFETIME}) where id = ${stepId}`;
}

/** Milliseconds until a step is due, which may be in the past. Null if none is to be tried again. */
export async function nextRetryIn(sql: Sql): Promise<number | null> {
  const [next] = await sql<{ ms: number }[]>`
    select (extract(epoch from retry_at - now()) * 1000)::float8 as ms
    from steps where retry_at is not null order by retry_at limit 1`;
  return next?.ms ?? null;
}

export async function retryDueSteps(sql: Sql): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "graph");
    const due = await tx<{ id: number }[]>`
      update steps set retry_at = null, failure_cleared = failure_cleared or status = any(${CACHED_FAILURES})
      where retry_at <= now() returning id`;
    await resumeSteps(tx, idsOf(due));
  });
}
