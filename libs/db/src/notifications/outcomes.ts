import type { BuildStatus, LockedInput, Notification } from "@kiln/contracts";
import { only, type Queries, type Transaction } from "../connect";
import { findSuccessAmong, readBaseline } from "../history/baseline";
import { lock } from "../locks";

interface FinishedEvaluation {
  jobsetId: number;
  project: string;
  projectPrivate: boolean;
  jobset: string;
  ref: string | null;
  error: string | null;
}

interface JobChanges extends Pick<Notification, "broken" | "fixed" | "failing" | "total"> {
  succeeded: number;
  /** The maintainers of the jobs that broke or were fixed, as the repository spells them. */
  maintainers: string[];
}

/** How a finished evaluation differs from the last one whose outcome was recorded. */
export interface EvaluationOutcome extends FinishedEvaluation, JobChanges {
  evaluation: number;
  /** The evaluation that it is compared with. After a restart, that is the same evaluation. */
  since: number | null;
  /** Whether that one failed to evaluate. */
  failedBefore: boolean;
  /** A later evaluation has finished first, so what this one changed is out of date. */
  overtaken: boolean;
}

const NAMED_JOBS = 20;

/** Finds the newest evaluation of a jobset's branch, up to the id `last`, whose outcome was recorded. */
export async function findNotifiableEvaluation(
  sql: Queries,
  jobsetId: number,
  ref: string | null,
  last = Number.MAX_SAFE_INTEGER,
) {
  const [evaluation] = await sql<{ id: number; failed: boolean }[]>`
    select id, status = 'failed' as failed from evaluations
    where jobset_id = ${jobsetId} and ref is not distinct from ${ref} and id <= ${last}
      and (select true from evaluation_outcomes where evaluation_id = evaluations.id)
    order by id desc limit 1`;
  return evaluation;
}

/**
 * Records which jobs fail as of a finished evaluation. Nothing is recorded for pull requests and cancelled evaluations.
 */
export async function recordEvaluationOutcome(tx: Transaction, id: number): Promise<EvaluationOutcome | undefined> {
  const [evaluation] = await tx<FinishedEvaluation[]>`
    select jobset_id, projects.name as project, private as project_private, jobsets.name as jobset, ref, evaluations.error
    from evaluations join jobsets on jobsets.id = jobset_id join projects on projects.id = project_id
    where evaluations.id = ${id} and status in ('evaluated', 'failed') and (ref is null or ref like 'refs/heads/%')`;
  if (!evaluation) return undefined;
  // Two API processes must not both compare with the same earlier outcome.
  await lock(tx, "outcomes");
  const { jobsetId, ref } = evaluation;
  const newest = await findNotifiableEvaluation(tx, jobsetId, ref);
  // A new branch is not to blame for what fails in the jobset's own source.
  const since =
    (await findNotifiableEvaluation(tx, jobsetId, ref, id)) ?? (await findNotifiableEvaluation(tx, jobsetId, null, id));
  return {
    ...evaluation,
    ...(await compare(tx, id, since?.id ?? null, evaluation.error === null)),
    evaluation: id,
    since: since?.id ?? null,
    failedBefore: since?.failed ?? false,
    overtaken: newest !== undefined && newest.id > id,
  };
}

/** A job that was cancelled, or that a failed evaluation did not reach, keeps its earlier result. */
async function compare(tx: Transaction, id: number, since: number | null, whole: boolean): Promise<JobChanges> {
  const named = (change: string) => tx`
    jsonb_build_object('count', (select count(*) from changed where change = ${change}), 'jobs', (
      select coalesce(jsonb_agg(first order by name), '[]')
      from (select name, status, build from changed where change = ${change} order by name limit ${NAMED_JOBS}) first))`;
  const rows = await tx<JobChanges[]>`
    with job as (
      select name, build_id as build, coalesce((select status from builds where id = build_id), 'eval-error') as status
      from jobs where evaluation_id = ${id}
    ), compared as (
      select name, build, status, before.name is not null as failed, status not in ('succeeded', 'cancelled') as fails
      from job full join (select unnest(failing) as name from evaluation_outcomes where evaluation_id = ${since}) before using (name)
    ), changed as (
      select name, build, status, case when fails then 'broken' else 'fixed' end as change
      from compared where fails and not failed or failed and status = 'succeeded'
    ), recorded as (
      insert into evaluation_outcomes (evaluation_id, failing)
      values (${id}, array(
        select name from compared where fails or failed and coalesce(status = 'cancelled', not ${whole})))
      on conflict (evaluation_id) do update set failing = excluded.failing
    )
    select ${named("broken")} as broken, ${named("fixed")} as fixed, count(status) as total,
      count(*) filter (where fails) as failing, count(*) filter (where status = 'succeeded') as succeeded,
      array(
        select distinct jsonb_array_elements_text((select meta->'maintainers' from builds where id = build))
        from changed order by 1 limit 1000
      ) as maintainers
    from compared`;
  return only(rows);
}

/**
 * Lists the inputs of the evaluations since the one that an outcome is compared with, newest first. If a job that broke
 * had no result in that one, the list goes back to the job's last success.
 */
export async function listInputsSince(sql: Queries, { jobsetId, ref, since, evaluation, broken }: EvaluationOutcome) {
  let start = since ?? 0;
  if (broken.count > 0 && since !== evaluation) {
    const { earlier } = await readBaseline(sql, evaluation);
    for (const { name } of broken.jobs) start = Math.min(start, (await findSuccessAmong(sql, earlier, name)) ?? start);
  }
  const rows = await sql<{ inputs: Record<string, LockedInput> }[]>`
    select recipe->'inputs' as inputs from evaluations
    where jobset_id = ${jobsetId} and ref is not distinct from ${ref} and id > ${start} and id <= ${evaluation}
    order by id desc limit 50`;
  return rows.map(({ inputs }) => inputs);
}

export async function findJobOutcome(sql: Queries, evaluation: number, name: string) {
  const [job] = await sql<{ status: BuildStatus; error: string | null }[]>`
    select coalesce((select status from builds where id = build_id), 'eval-error') as status, error
    from jobs where evaluation_id = ${evaluation} and name = ${name}`;
  return job;
}
