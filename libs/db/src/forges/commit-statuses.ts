import { idsOf, json, type Fragment, type Queries, type Sql, type Transaction } from "../connect";
import type { Recipe } from "../evaluations/queue";
import { awaitsApproval } from "./approval";

/** Every state is final except `waiting` and `running`. */
export type CommitState = "waiting" | "running" | "success" | "failure" | "error" | "cancelled";

export interface CommitStatus {
  /** Null for the status that sums up the whole jobset. */
  job: string | null;
  state: CommitState;
  description: string;
  /** The path of the dashboard page that the status links to. */
  path: string;
}

/** The statuses that one jobset last sent for a commit, with everything that decides which ones it should send now. */
export interface CommitReport {
  id: number;
  projectId: number;
  project: string;
  jobset: string;
  commit: string;
  /** The repository's path on the forge. Null until a status has been sent. */
  repository: string | null;
  statuses: CommitStatus[];
  forgeUrl: string | null;
  deleted: boolean;
  disabled: boolean;
  awaitsApproval: boolean;
  awaitsCheck: boolean;
  /** The ref on which the commit was last seen. Null for the jobset's own source. */
  ref: string | null;
  /** Whether that ref is closed. */
  closed: boolean;
  error: string | null;
  /** The ref of the pull request, if that comes from a fork. */
  forkRef: string | null;
  /** The commit's evaluations, newest first. */
  evaluations: { id: number; open: boolean; superseded: boolean }[];
  /** The recipe of the newest evaluation. */
  recipe: Recipe | null;
}

const KEPT_DAYS = 90;
const BATCH = 100;
const EVALUATIONS_OF_A_COMMIT = 10;

interface Expected {
  jobsetId: number;
  ref: string | null;
  commit: string;
  /** The number of the ref's trigger whose check will either evaluate the commit or skip it. */
  trigger?: number;
}

/** Marks a commit's statuses as due to be worked out, if its project sends statuses. Returns the id of the row. */
export async function expectCommit(sql: Queries, { jobsetId, ref, commit, trigger }: Expected) {
  const [report] = await sql<{ id: number }[]>`
    insert into commit_statuses (project_id, jobset_id, jobset, commit, ref, trigger, stale)
    select project_id, id, name, ${commit}, ${ref}, ${trigger ?? 0}, true
    from jobsets join forges using (project_id) where id = ${jobsetId} and sealed_credential is not null
    on conflict (jobset_id, commit) do update
    set stale = true ${trigger === undefined ? sql`` : sql`, ref = excluded.ref, trigger = excluded.trigger`}
    returning id`;
  return report?.id;
}

/** Calls `expectCommit` for the commit of an evaluation. */
export async function expectEvaluation(sql: Queries, id: number): Promise<number | undefined> {
  const [expected] = await sql<Expected[]>`
    select jobset_id, ref, commit from evaluations where id = ${id} and commit is not null
      and (select true from forges where project_id = (select project_id from jobsets where id = jobset_id))`;
  return expected && expectCommit(sql, expected);
}

export async function expectLatestCommits(sql: Queries, projectId: number): Promise<void> {
  await sql`
    insert into commit_statuses (project_id, jobset_id, jobset, commit, ref, trigger, stale)
    select distinct on (id, commit) project_id, id, name, commit, ref, 0, true from jobsets, lateral (
      select commit, ref from evaluations where jobset_id = jobsets.id and latest and commit is not null
      union all
      select head, ref from refs where jobset_id = jobsets.id and not closed
    ) heads
    where project_id = ${projectId} and enabled
    on conflict (jobset_id, commit) do update set stale = true`;
}

const withRefs = (sql: Queries) => sql`
  commit_statuses join projects on projects.id = commit_statuses.project_id
  left join jobsets on jobsets.id = commit_statuses.jobset_id
  left join refs last_ref on last_ref.jobset_id = commit_statuses.jobset_id and last_ref.ref = commit_statuses.ref`;

const isHeadOf = (sql: Queries, condition: Fragment) => sql`
  (jobsets.enabled and projects.enabled and exists (
    select from refs where refs.jobset_id = commit_statuses.jobset_id and head = commit_statuses.commit and not refs.closed and ${condition}
  )) is true`;

const waitsForApproval = (sql: Queries) => isHeadOf(sql, awaitsApproval(sql));

const waitsForCheck = (sql: Queries) => sql`
  (${isHeadOf(sql, sql`refs.triggers > refs.answered`)} or (jobsets.enabled and projects.enabled and commit_statuses.trigger > case
    when commit_statuses.ref is null then jobsets.answered when not last_ref.closed then last_ref.answered end) is true)`;

/**
 * Lists the reports that are stale, and those that are pending although no check, approval or evaluation is left to
 * finish them.
 */
export async function listDueCommitReports(sql: Queries): Promise<number[]> {
  return idsOf(
    await sql<{ id: number }[]>`
      select commit_statuses.id from ${withRefs(sql)}
      where (stale or pending) and (stale or not ${waitsForApproval(sql)} and not ${waitsForCheck(sql)} and not exists (
        select from evaluations where jobset_id = commit_statuses.jobset_id and commit = commit_statuses.commit and finished_at is null))
      order by stale desc, commit_statuses.id limit ${BATCH}`,
  );
}

/**
 * Locks the report until the transaction ends, so that its statuses are enqueued in the order in which they were true.
 */
export async function lockCommitReport(tx: Transaction, id: number): Promise<CommitReport | undefined> {
  const ofCommit = () =>
    tx`from evaluations where jobset_id = commit_statuses.jobset_id and commit = commit_statuses.commit`;
  const [, [report]] = await tx.batch([
    tx`update commit_statuses set stale = false where id = ${id}`,
    tx<CommitReport[]>`
      select commit_statuses.id, commit_statuses.project_id, projects.name as project, jobset, commit, commit_statuses.repository, statuses,
        (select url from forges where project_id = commit_statuses.project_id and sealed_credential is not null) as forge_url,
        jobsets.id is null as deleted, (jobsets.enabled and projects.enabled) is not true as disabled,
        ${waitsForApproval(tx)} as awaits_approval, ${waitsForCheck(tx)} as awaits_check,
        commit_statuses.ref, last_ref.closed is true as closed, case when last_ref.fork then commit_statuses.ref end as fork_ref,
        case when commit_statuses.ref is null then jobsets.error else last_ref.error end as error,
        (select coalesce(jsonb_agg(newest order by id desc), '[]') from (
          select id, finished_at is null as open, superseded ${ofCommit()} order by id desc limit ${EVALUATIONS_OF_A_COMMIT}
        ) newest) as evaluations,
        (select recipe ${ofCommit()} order by id desc limit 1) as recipe
      from ${withRefs(tx)} where commit_statuses.id = ${id}`,
  ]);
  return report;
}

export async function saveCommitReport(
  tx: Transaction,
  id: number,
  repository: string,
  statuses: readonly CommitStatus[],
) {
  const pending = statuses.some(({ state }) => state === "waiting" || state === "running");
  await tx`
    update commit_statuses set repository = ${repository}, statuses = ${json(tx, statuses)}, pending = ${pending}, changed_at = now()
    where id = ${id}`;
}

export async function deleteCommitReport(tx: Transaction, id: number): Promise<void> {
  await tx`delete from commit_statuses where id = ${id}`;
}

/** Leaves a report as it is, until its commit's next event. */
export async function abandonCommitReport(sql: Sql, id: number): Promise<void> {
  await sql`update commit_statuses set stale = false, pending = false where id = ${id}`;
}

export async function deleteOldCommitReports(sql: Sql): Promise<void> {
  await sql`delete from commit_statuses where not pending and not stale and changed_at < now() - make_interval(days => ${KEPT_DAYS})`;
}

/**
 * Lists the jobs named in `known`, and then failed jobs. Jobs that failed themselves come before those whose dependency
 * failed.
 */
export const listReportedJobs = (sql: Queries, evaluationId: number, known: readonly string[], limit: number) => sql<
  { name: string; status: string; build: number | null }[]
>`
  select * from (
    select name, coalesce((select status from builds where id = build_id), 'eval-error') as status, build_id as build
    from jobs where evaluation_id = ${evaluationId}
  ) job
  where name = any(${known}::text[]) or status not in ('queued', 'building', 'succeeded', 'cancelled')
  order by name = any(${known}::text[]) desc, status = 'dependency-failed', name limit ${limit}`;
