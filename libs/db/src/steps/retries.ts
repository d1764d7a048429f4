/*
 * Steps that are tried again at a set time, `retry_at`. A waiting step then becomes ready, and a failed one has its
 * failure cleared, so that the next evaluation which needs it tries it.
 */
import { DOWNLOAD_FAILURE_LIFETIME, pauseAfterDownload } from "@kiln/scheduler";
import { idsOf, only, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";
import type { Claim } from "./claim";
import { CACHED_FAILURES, failSteps, pauseStep, resumeSteps } from "./transitions";

/** Pauses a step whose download has failed, or fails it if that was its last try. */
export async function retryDownload(tx: Transaction, claim: Claim, error: string, firstPauseSeconds: number) {
  const { stepId, machineId } = claim;
  const { count } = only(
    await tx<{ count: number }[]>`
      update steps set failed_tries = failed_tries + 1, avoided = avoided || ${machineId}::int
      where id = ${stepId} returning failed_tries as count`,
  );
  const pause = pauseAfterDownload(count, firstPauseSeconds);
  if (pause !== null) return pauseStep(tx, stepId, pause);
  await failSteps(tx, [stepId], "failed", `The download failed ${count} times. The last: ${error}`);
  await letFailureExpire(tx, stepId);
}

export async function letFailureExpire(tx: Transaction, stepId: number): Promise<void> {
  await tx`update steps set retry_at = now() + make_interval(secs => ${DOWNLOAD_FAILURE_LIFETIME}) where id = ${stepId}`;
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
