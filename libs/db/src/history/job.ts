import type { JobRun } from "@kiln/contracts";
import type { Queries } from "../connect";
import { jobStatus, UNDECIDED } from "../jobs/status";
import { ofRef } from "./evaluations";

export interface JobInJobset {
  jobsetId: number;
  job: string;
  ref: string | null;
}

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
    jsonb_path_query_first(recipe, '$.inputs.*.commits[0].subject') #>> '{}' as commit,
    (select (milliseconds->'building')::float8 / 1000 from attempts
     where step_id = (select step_id from builds where id = build) and attempts.status = 'succeeded'
     order by id desc limit 1) as seconds
  from (${runsOf(sql, job)}) runs where evaluation < ${before} order by evaluation desc limit ${limit}`;

export async function findFirstFailure(sql: Queries, job: JobInJobset): Promise<number | null> {
  const [first] = await sql<{ evaluation: number }[]>`
    select evaluation from (${runsOf(sql, job)}) runs
    where status <> all(${UNDECIDED}) and evaluation > coalesce((
      select evaluation from (${runsOf(sql, job)}) runs where status = 'succeeded' order by evaluation desc limit 1), 0)
    order by evaluation limit 1`;
  return first?.evaluation ?? null;
}
