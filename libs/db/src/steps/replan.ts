/*
 * Rebuilding a lost path may need sources and derivations that are gone too, and only an evaluation can bring those
 * back. So the evaluation that found the build runs again, at the same revisions, and plans that job anew.
 */
import { idsOf, type Transaction } from "../connect";
import { failSteps } from "./transitions";

type Rows = { id: number }[];

/** Aborts a step that lacks an input. The next plan reopens it, with an edge to the step that rebuilds that input. */
export async function replanStep(tx: Transaction, stepId: number, error: string): Promise<void> {
  await failSteps(tx, [stepId], "aborted", `${error}. The job is evaluated again, to bring it back`);
  // Planning stops at a step that is known to fail, so the failures of the dependents must be cleared.
  const dependents = await tx<Rows>`update steps set failure_cleared = true where cause_id = ${stepId} returning id`;
  const builds = await tx<Rows>`
    select id from builds where step_id = any(${[stepId, ...idsOf(dependents)]}) and status in ('aborted', 'dependency-failed')`;
  await evaluateAgain(tx, idsOf(builds));
}

/**
 * Queues the latest evaluations of these builds again. One that had completed plans only these jobs, any other plans
 * all its jobs, and one that is running starts over.
 */
export async function evaluateAgain(tx: Transaction, buildIds: readonly number[]): Promise<void> {
  await tx`
    update evaluations
    set only_jobs = case when status = 'evaluated' then names when only_jobs is not null then only_jobs || names end,
      status = 'queued', process_id = null, runs = 0, error = null, announced = false, finished_at = null
    from (
      select (select max(evaluation_id) from jobs where build_id = builds.id) as id, array_agg(job collate "default") as names
      from builds where id = any(${buildIds}) group by 1
    ) wanted
    where evaluations.id = wanted.id`;
}
