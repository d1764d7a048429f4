import type { Phase } from "@kiln/contracts";
import type { Realisation } from "@kiln/nix-core";
import {
  durationKey,
  LOST_INPUT_WINDOW,
  retryAfter,
  type Doubt,
  type ExceededLimit,
  type Interruption,
} from "@kiln/scheduler";
import { insertCachePaths, recordMachinePaths, type CachePath } from "../cache/paths";
import { recordRealisations } from "../cache/realisations";
import { idsOf, json, only, storable, type Sql, type Transaction } from "../connect";
import { lock, lockShared } from "../locks";
import { abandonSession } from "../machines/serve-sessions";
import type { Claim } from "./claim";
import { requeueIfLimitRose } from "./limits";
import { replanStep } from "./replan";
import { letFailureExpire, retryAfterRefusal, retryInDoubt } from "./retries";
import { chargeAttempt, recordDuration } from "./shares";
import { failSteps, requeueOnSameMachine, requeueSteps, succeedStep, type Failure } from "./transitions";

export type Outcome =
  | { status: "succeeded"; published: CachePath[]; realisations: Realisation[]; built: boolean }
  | {
      status: Exclude<Failure, "aborted" | "unsupported">;
      error: string;
      doubt?: Doubt | undefined;
      exceeded?: ExceededLimit;
    }
  /**
   * The build itself did not fail. `countsTowardsMaxTries` is true only if the step could have caused the interruption.
   * `final` aborts the step, since no further try would end differently.
   */
  | {
      status: "interrupted";
      error: string;
      countsTowardsMaxTries: boolean;
      lostInput?: boolean;
      refused?: boolean;
      final?: boolean;
    };

export interface Report {
  outcome: Outcome;
  phase: Phase;
  milliseconds: Partial<Record<Phase, number>>;
  /** The token of a session that may still be building. The slot stays taken until it is killed. */
  abandonedSessionToken: string | null;
}

/**
 * Records how an attempt ended, and returns the steps that waited only for its success. If the attempt was cancelled or
 * its worker has lost its lease, this only frees its slot.
 */
export async function finishAttempt(
  sql: Sql,
  claim: Claim,
  report: Report,
  maxTries: number,
  downloadPauseSeconds = 0,
): Promise<number[]> {
  const { outcome, phase, milliseconds, abandonedSessionToken } = report;
  const error = outcome.status === "succeeded" ? null : storable(outcome.error);
  const interruption: Interruption | null = outcome.status === "interrupted" ? kindOf(outcome) : null;
  return sql.begin(async (tx) => {
    const [, current, freed] = await tx.batch([
      (outcome.status === "succeeded" ? lockShared : lock)(tx, "graph"),
      tx`update attempts set status = ${outcome.status}, error = ${error}, interruption = ${interruption}, finished_at = now()
         where id = ${claim.attemptId} and status = 'running'`,
      tx`update attempts
         set process_id = null, slot = case when ${abandonedSessionToken !== null} then slot end, phase = ${phase},
           milliseconds = ${json(tx, milliseconds)}
         where id = ${claim.attemptId} and process_id is not null`,
    ]);
    if (abandonedSessionToken !== null) await abandonSession(tx, abandonedSessionToken);
    if (current.count > 0 && outcome.status !== "succeeded")
      await applyFault(tx, claim, outcome, maxTries, downloadPauseSeconds);
    const [promoted] = await Promise.all([
      current.count > 0 && outcome.status === "succeeded" ? applySuccess(tx, claim, outcome, milliseconds) : [],
      freed.count > 0 && chargeAttempt(tx, claim.attemptId).execute(),
    ]);
    return promoted;
  });
}

type Success = Extract<Outcome, { status: "succeeded" }>;

async function applySuccess(tx: Transaction, claim: Claim, outcome: Success, { building = 0 }: Report["milliseconds"]) {
  const pathsOnMachine = [...claim.inputs, ...outcome.published.map(({ path }) => path)];
  const [, , promoted] = await Promise.all([
    insertCachePaths(tx, outcome.published).execute(),
    outcome.realisations.length > 0 && recordRealisations(tx, claim.stepId, outcome.realisations).execute(),
    succeedStep(tx, claim.stepId),
    recordMachinePaths(tx, claim.machineId, pathsOnMachine).execute(),
    outcome.built && recordDuration(tx, durationKey(claim.name), building / 1000).execute(),
  ]);
  return promoted;
}

type Interrupted = Extract<Outcome, { status: "interrupted" }>;

const kindOf = ({ lostInput, countsTowardsMaxTries }: Interrupted) =>
  lostInput ? "lost-input" : countsTowardsMaxTries ? "machine-fault" : "outage";

async function applyFault(
  tx: Transaction,
  claim: Claim,
  outcome: Exclude<Outcome, Success>,
  maxTries: number,
  downloadPauseSeconds: number,
) {
  const { stepId } = claim;
  const { error } = outcome;
  if (outcome.status === "failed" && outcome.doubt)
    return retryInDoubt(tx, claim, outcome.doubt, error, downloadPauseSeconds);
  if (outcome.status !== "interrupted") {
    if (await requeueIfLimitRose(tx, stepId, outcome.exceeded)) return;
    await failSteps(tx, [stepId], outcome.status, error);
    // A download that hung has used up its time, so it is not repeated at once.
    if (outcome.doubt) await letFailureExpire(tx, stepId);
    return;
  }
  if (outcome.refused) return retryAfterRefusal(tx, claim, error);
  if (outcome.final) return failSteps(tx, [stepId], "aborted", error);
  const kind = kindOf(outcome);
  const retry = retryAfter(kind, { count: await countInterruptions(tx, claim, kind), maxTries, error });
  switch (retry.action) {
    case "requeue":
      return requeueSteps(tx, [stepId]);
    case "same-machine":
      return requeueOnSameMachine(tx, [stepId]);
    case "replan":
      return replanStep(tx, stepId, error);
    case "abort":
      return failSteps(tx, [stepId], "aborted", retry.error);
  }
}

/** How many interruptions of this kind count against the step, this one included. A machine's fault is also recorded. */
async function countInterruptions(tx: Transaction, { stepId, machineId }: Claim, kind: ReturnType<typeof kindOf>) {
  switch (kind) {
    case "outage":
      return 0;
    case "machine-fault":
      return only(
        await tx<{ count: number }[]>`
          update steps set faulted_on = faulted_on || ${machineId}::int where id = ${stepId}
          returning cardinality(faulted_on) as count`,
      ).count;
    case "lost-input":
      return only(
        await tx<{ count: number }[]>`
          select count(*) from attempts
          where step_id = ${stepId} and interruption = ${kind}
            and finished_at > now() - make_interval(secs => ${LOST_INPUT_WINDOW})`,
      ).count;
  }
}

/** `note` tells the user what is delaying the phase. */
export async function setPhase(sql: Sql, attemptId: number, phase: Phase, note: string | null): Promise<void> {
  await sql`
    update attempts set phase = ${phase}, error = ${note && storable(note)} where id = ${attemptId} and status = 'running'`;
}

export async function listRunningAttempts(sql: Sql, processId: string): Promise<number[]> {
  return idsOf(
    await sql<{ id: number }[]>`select id from attempts where status = 'running' and process_id = ${processId}`,
  );
}

/** Undoes the claims that a process made but never started, which are all except `started`. */
export async function undoUnstartedClaims(sql: Sql, processId: string, started: readonly number[]): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "graph");
    const steps = await tx<{ id: number; status: string }[]>`
      delete from attempts where slot is not null and process_id = ${processId} and id <> all(${started})
      returning step_id as id, status`;
    await requeueSteps(tx, idsOf(steps.filter(({ status }) => status === "running")));
  });
}
