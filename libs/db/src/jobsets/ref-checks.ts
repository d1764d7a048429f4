import type { Ref } from "@kiln/contracts";
import { storable, type Queries, type Sql } from "../connect";
import { queueEvaluation, type Recipe } from "../evaluations/queue";
import { supersede } from "../evaluations/supersede";
import { awaitsApproval, awaitsConfirmation } from "../forges/approval";
import { expectCommit } from "../forges/commit-statuses";
import { inService, outsideProjects, type Check } from "./checks";
import { closeRef } from "./refs";

/** A check of a branch or a pull request. */
export interface RefCheck extends Check, Pick<Ref, "ref" | "kind" | "head" | "target" | "awaitsApproval"> {
  repository: string;
  awaitsConfirmation: boolean;
  /** Whether a newer commit cancels the older ones. */
  cancels: boolean;
  startedAt: string;
}

export interface RefOutcome {
  /** The branch no longer exists, or is no longer followed. */
  gone?: boolean;
  /** The pull request was said to be no fork's, and that could not be confirmed. */
  fork?: boolean;
  /** The commit that the branch pointed to. */
  head?: string;
  recipe?: Recipe;
  /** The evaluation that the new one is to be compared with, if that is of another ref. */
  base?: number;
  error?: string;
}

/**
 * A jobset's refs share one git mirror. More checks would only wait for its lock, and keep other jobsets' refs from
 * being checked.
 */
const OF_A_JOBSET_AT_ONCE = 4;

const cancels = (sql: Queries) => sql`case refs.kind when 'branch' then cancel_on_branches else cancel_on_requests end`;

/**
 * Takes a triggered ref. A jobset's own source must have been checked first, so that its refs have something to be
 * compared with.
 */
export async function takeRefCheck(
  sql: Sql,
  processId: string,
  running: readonly number[],
  exceptProjects: readonly string[] = [],
) {
  const [, [check]] = await sql.batch([
    sql`update refs set checker = null where checker = ${processId} and id <> all(${running})`,
    sql<RefCheck[]>`
      update refs set checker = ${processId} from jobsets
      where jobsets.id = refs.jobset_id and refs.id = (
        select refs.id from refs join jobsets on jobsets.id = jobset_id
        where refs.triggers > refs.answered and not closed and refs.checker is null and refs.id <> all(${running})
          and ${inService(sql)} and ${outsideProjects(sql, exceptProjects)} and checked_at is not null
          and (select count(*) from refs busy where busy.jobset_id = jobsets.id and busy.checker is not null) < ${OF_A_JOBSET_AT_ONCE}
          and (${cancels(sql)} or (
            select true from evaluations
            where jobset_id = jobsets.id and ref = refs.ref and status in ('queued', 'evaluating') limit 1) is null)
        order by refs.error is not null, changed_at limit 1 for no key update of refs skip locked)
      returning refs.id, jobset_id, jobsets.name as jobset, (select name from projects where id = project_id) as project,
        refs.checker as process_id, refs.triggers, true as triggered, refs.forced > refs.answered as forced, ref, repository,
        kind, head, target, ${awaitsApproval(sql)} as awaits_approval, ${awaitsConfirmation(sql)} as awaits_confirmation,
        ${cancels(sql)} as cancels, clock_timestamp() as started_at`,
  ]);
  return check;
}

export async function finishRefCheck(sql: Sql, check: RefCheck, outcome: RefOutcome) {
  const { gone, fork = false, head, recipe, base, error } = outcome;
  const { jobsetId, ref } = check;
  await sql.begin(async (tx) => {
    // A trigger that came meanwhile may have brought the branch back. It gets a check of its own.
    if (gone) await closeRef(tx, jobsetId, ref, check.startedAt);
    const [found] = await tx<{ open: boolean }[]>`
      update refs set checker = null, answered = ${check.triggers}, error = ${error === undefined ? null : storable(error)},
        head = case when triggers = ${check.triggers} then coalesce(${head ?? null}, head) else head end,
        fork = fork or (${fork} and triggers = ${check.triggers})
      where id = ${check.id} and checker = ${check.processId}
      returning not closed and (select ${inService(tx)} from jobsets where id = jobset_id) as open`;
    if (!found?.open) return;
    const commit = head ?? check.head;
    if (check.cancels && (recipe || check.awaitsApproval)) await supersede(tx, jobsetId, ref, commit);
    if (recipe) await queueEvaluation(tx, jobsetId, recipe, ref, { baseId: base });
    await expectCommit(tx, { jobsetId, ref, commit });
  });
}

/**
 * Finds the evaluation to compare a ref with: the latest of `branch` if the jobset follows that branch, and otherwise
 * the latest of the jobset's own source.
 */
export async function findBase(sql: Queries, jobsetId: number, branch: string | null) {
  const ofTarget = () => sql`
    select max(id) from evaluations where jobset_id = ${jobsetId} and ref is not distinct from (
      select ref from refs where jobset_id = ${jobsetId} and ref = 'refs/heads/' || ${branch}::text and not closed)`;
  const [base] = await sql<{ id: number; recipe: Recipe }[]>`
    select id, recipe from evaluations
    where id = coalesce((${ofTarget()} and status = 'evaluated'), (${ofTarget()} and status in ('queued', 'evaluating')))`;
  return base;
}
