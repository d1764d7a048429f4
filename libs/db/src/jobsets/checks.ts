import { storable, type Queries, type Sql } from "../connect";
import { commitOf, queueEvaluation, type Recipe } from "../evaluations/queue";
import { supersede } from "../evaluations/supersede";

/** A check fetches a jobset's inputs once, and may queue an evaluation. */
export interface Check {
  /** The row that is checked: the jobset, or in a `RefCheck` the ref. */
  id: number;
  jobsetId: number;
  project: string;
  jobset: string;
  processId: string;
  /** The jobset's trigger count when the check began. The check answers all triggers up to that number. */
  triggers: number;
  triggered: boolean;
  forced: boolean;
}

/** Whether the row `jobsets` and its project are both enabled. */
export const inService = (sql: Queries) =>
  sql`(jobsets.enabled and (select enabled from projects where id = jobsets.project_id))`;

/** Whether the row `jobsets` belongs to none of these projects. */
export const outsideProjects = (sql: Queries, names: readonly string[]) =>
  sql`jobsets.project_id <> all(array(select id from projects where name = any(${names}::text[])))`;

/**
 * Whether a jobset can be checked now. It must have no check running. It must also have no evaluation of its own source
 * under way, unless it has been triggered and may cancel that evaluation.
 */
const idle = (sql: Queries) => sql`
  checker is null and ${inService(sql)} and (
    cancel_on_branches and triggers > answered
    or id <> all(array(select jobset_id from evaluations where status in ('queued', 'evaluating') and ref is null)))`;

const pollAt = (sql: Queries) => sql`checked_at + make_interval(secs => nullif(poll_seconds, 0))`;

/**
 * Takes a jobset that is due for a check. It first releases the checks that this process has dropped after an error.
 *
 * The column `triggers` counts triggers, `answered` is the count that the last check covered, and `forced` is the number
 * of the last forced trigger. `checker` is the process that runs the check.
 */
export async function takeCheck(
  sql: Sql,
  processId: string,
  running: readonly number[],
  exceptProjects: readonly string[] = [],
): Promise<Check | undefined> {
  const [, [check]] = await sql.batch([
    sql`update jobsets set checker = null where checker = ${processId} and id <> all(${running})`,
    sql<Check[]>`
      update jobsets set checker = ${processId}
      where id = (
        select id from jobsets
        where ${idle(sql)} and id <> all(${running}) and ${outsideProjects(sql, exceptProjects)}
          and (triggers > answered or ${pollAt(sql)} <= now())
        order by triggers > answered desc, checked_at nulls first limit 1 for no key update skip locked)
      returning id, id as jobset_id, name as jobset, (select name from projects where id = project_id) as project,
        checker as process_id, triggers, triggers > answered as triggered, forced > answered as forced`,
  ]);
  return check;
}

export async function msUntilNextPoll(sql: Sql): Promise<number | null> {
  const [row] = await sql<{ ms: number | null }[]>`
    select (extract(epoch from min(${pollAt(sql)}) - now()) * 1000)::float8 as ms from jobsets where ${idle(sql)}`;
  return row?.ms ?? null;
}

export interface PastEvaluation {
  recipe: Recipe;
  status: string;
  skippedSystems: string[];
  /** False once its ref has been closed, or has moved on to a commit that is not evaluated yet. */
  latest: boolean;
}

export async function findLatestEvaluation(
  sql: Sql,
  jobsetId: number,
  ref: string | null,
  status: string | null = null,
) {
  const [latest] = await sql<PastEvaluation[]>`
    select recipe, status, skipped_systems, latest from evaluations
    where jobset_id = ${jobsetId} and ref is not distinct from ${ref} and status = coalesce(${status}, status) order by id desc limit 1`;
  return latest;
}

/** Ends a check, and queues an evaluation if it found a `recipe`. */
export async function finishCheck(sql: Sql, check: Check, { recipe, error }: { recipe?: Recipe; error?: string }) {
  await sql.begin(async (tx) => {
    const [jobset] = await tx<{ enabled: boolean; cancels: boolean }[]>`
      update jobsets set checker = null, answered = ${check.triggers}, checked_at = now(),
        error = ${error === undefined ? null : storable(error)}
      where id = ${check.jobsetId} and checker = ${check.processId}
      returning enabled, cancel_on_branches as cancels`;
    if (!recipe || !jobset?.enabled) return;
    if (jobset.cancels) await supersede(tx, check.jobsetId, null, commitOf(recipe));
    await queueEvaluation(tx, check.jobsetId, recipe);
    await tx`update jobsets set enabled = false where id = ${check.jobsetId} and one_shot`;
  });
}
