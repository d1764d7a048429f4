/*
 * What is gone may need sources and derivations that are gone too. Only an evaluation can bring those back, so the one
 * that found a build runs again, at the same revisions, and plans that job anew.
 */
import { idsOf, type Transaction } from "../connect";
import { failSteps } from "./transitions";

type Rows = { id: number }[];

/** Gives up a step that lacks an input, until the next plan reopens it with an edge to what builds that input. */
export async function replanStep(tx: Transaction, stepId: number, error: string): Promise<void> {
  await failSteps(tx, [stepId], "aborted", `${error}. The job is evaluated again, to bring it back`);
  // A plan does not look below a step that is known to fail.
  const victims = await tx<Rows>`update steps set failure_cleared = true where cause_id = ${stepId} returning id`;
  const builds = await tx<Rows>`
    select id from builds where step_id = any(${[stepId, ...idsOf(victims)]}) and status in ('aborted', 'dependency-failed')`;
  await evaluateAgain(tx, idsOf(builds));
}

/** An evaluation that never ran to its end plans all of its jobs. One that is running starts over. */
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
