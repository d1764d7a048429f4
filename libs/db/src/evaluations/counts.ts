import type { json, Queries } from "../connect";

/** The status of the row `jobs`. */
export const jobStatus = (sql: Queries) =>
  sql`coalesce((select status from builds where id = jobs.build_id), 'eval-error')`;

/** An evaluation's jobs by status, as a JSON object. */
export const countJobs = (sql: Queries, evaluationId: ReturnType<typeof json>) => sql`
  (select coalesce(jsonb_object_agg(job_status, count), '{}') from (
    select ${jobStatus(sql)} as job_status, count(*) from jobs where evaluation_id = ${evaluationId} group by 1
  ) grouped)`;

/** For lists. Of a finished row `evaluation`, this takes no look at the jobs. */
export const listedCounts = (sql: Queries) =>
  sql`coalesce(case when evaluation.finished_at is not null then evaluation.final_counts end, ${countJobs(sql, sql`evaluation.id`)})`;

/** Statuses that count neither for a job nor against it. */
export const UNDECIDED = ["queued", "building", "cancelled"];
