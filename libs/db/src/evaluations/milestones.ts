import type { Sql, Transaction } from "../connect";
import { lockShared } from "../locks";
import { countJobs, hasBuild } from "../jobs/status";

/**
 * The start of an evaluation, or the moment when all its builds have finished. Restarting a build makes both happen
 * again.
 */
export interface Milestone {
  evaluationId: number;
  projectId: number;
  finished: boolean;
}

const BATCH = 20;

/**
 * Records the milestones that evaluations have reached, each in one transaction with the messages that `announce`
 * enqueues about it. Milestones are derived from stored rows, so a crash can delay one but never lose it. Returns how
 * many were due.
 */
export async function recordMilestones(sql: Sql, announce: (tx: Transaction, milestone: Milestone) => Promise<void>) {
  const due = (tx: Sql | Transaction) => tx`
    finished_at is null and (not announced or status not in ('queued', 'evaluating') and (
      select true from builds
      where builds.jobset_id = evaluations.jobset_id and builds.status in ('queued', 'building')
        and ${hasBuild(tx, tx`evaluations.id`)}
      limit 1) is null)`;
  const candidates = await sql<
    { id: number }[]
  >`select id from evaluations where ${due(sql)} order by id limit ${BATCH}`;
  for (const { id } of candidates) {
    await sql.begin(async (tx) => {
      // The lock keeps builds from being restarted during this transaction.
      await lockShared(tx, "graph");
      const [milestone] = await tx<Milestone[]>`
        update evaluations set announced = true, finished_at = case when announced then now() end,
          final_counts = case when announced then ${countJobs(tx, tx`evaluations.id`)} end
        where id = ${id} and ${due(tx)}
        returning id as evaluation_id, (select project_id from jobsets where id = jobset_id), finished_at is not null as finished`;
      if (milestone) await announce(tx, milestone);
    });
  }
  return candidates.length;
}
