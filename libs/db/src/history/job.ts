import type { JobRun, LockedInput } from "@kiln/contracts";
import type { Queries } from "../connect";
import { jobStatus, NO_RESULT } from "../jobs/status";
import { findSuccessAmong, readLineage } from "./baseline";
import { ofRef } from "./evaluations";

export interface JobInJobset {
  jobsetId: number;
  job: string;
  ref: string | null;
}

export interface PastInputs {
  id: number;
  /** Whether the evaluation ran to its end. */
  complete: boolean;
  inputs: Record<string, LockedInput>;
}

const MOST_BETWEEN = 200;
const MARGIN = 20;

/** A row for each evaluation that has the job. */
const runsOf = (sql: Queries, { jobsetId, job, ref }: JobInJobset) => sql`
  select evaluations.id as evaluation, created_at, recipe, run.*
  from evaluations, lateral (
    select ${jobStatus(sql)} as status, build_id as build from jobs where evaluation_id = evaluations.id and name = ${job} limit 1
  ) run
  where jobset_id = ${jobsetId} and ${ofRef(sql, ref)}`;

export const listJobRuns = (sql: Queries, job: JobInJobset, before: number, limit: number) => sql<
  Omit<JobRun, "closureSize">[]
>`
  select evaluation, created_at, status, build,
    coalesce(recipe->'inputs'->(recipe->>'source')->'commits'->0->>'subject',
      jsonb_path_query_first(recipe, '$.inputs.*.commits[0].subject') #>> '{}') as commit,
    (select coalesce(jsonb_agg(value->'commits'->0 || jsonb_build_object('input', key) order by key), '[]')
     from jsonb_each(recipe->'inputs') where value->'commits'->0 is not null) as newest_commits,
    (select (milliseconds->'building')::float8 / 1000 from attempts
     where step_id = (select step_id from builds where id = build) and attempts.status = 'succeeded'
     order by id desc limit 1) as seconds
  from (${runsOf(sql, job)}) runs where evaluation < ${before} order by evaluation desc limit ${limit}`;

export async function findFirstFailure(sql: Queries, job: JobInJobset): Promise<number | null> {
  const [first] = await sql<{ evaluation: number }[]>`
    select evaluation from (${runsOf(sql, job)}) runs
    where status <> all(${NO_RESULT}) and evaluation > coalesce((
      select evaluation from (${runsOf(sql, job)}) runs where status = 'succeeded' order by evaluation desc limit 1), 0)
    order by evaluation limit 1`;
  return first?.evaluation ?? null;
}

/**
 * Finds a job's last success before the evaluation `failure`, and reads the inputs from there on, oldest first. An
 * evaluation lists its commits since one that may be older than the success, so a few older ones are read too.
 */
export async function readSinceLastSuccess(sql: Queries, job: string, failure: number) {
  const { own, inherited } = await readLineage(sql, failure);
  const earlier = [...own, ...inherited];
  const success = await findSuccessAmong(sql, earlier, job);
  if (success === null) return null;
  const position = earlier.indexOf(success);
  const between = earlier.slice(0, Math.min(position, MOST_BETWEEN));
  const ids = [failure, ...between, ...earlier.slice(position, position + MARGIN), ...inherited.slice(0, MARGIN)];
  // An uploaded folder is the recipe's source, and not one of its inputs.
  const recorded = await sql<PastInputs[]>`
    select id, status = 'evaluated' as complete, recipe->'inputs' || case
      when jsonb_typeof(recipe->'source') = 'object' then jsonb_build_object('(source)', recipe->'source') else '{}' end as inputs
    from evaluations where id = any(${ids}) order by id`;
  return { success, recorded };
}
