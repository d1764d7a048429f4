import { json, type Queries, type Sql } from "../connect";

export interface JobName {
  project: string;
  jobset: string;
  job: string;
}

/** The build of the job that the row `target` names, in the last evaluation of its jobset's own source in which it has succeeded. */
const latestSuccess = (sql: Queries) => sql`
  (select success.id
   from evaluations, lateral (
     select builds.id from jobs join builds on builds.id = build_id
     where evaluation_id = evaluations.id and jobs.name = target.job and builds.status = 'succeeded' limit 1
   ) success
   where jobset_id = (
     select jobsets.id from jobsets join projects on projects.id = project_id
     where projects.name = target.project and jobsets.name = target.jobset) and ref is null
   order by evaluations.id desc limit 1)`;

export async function findLatestSuccess(sql: Queries, name: JobName): Promise<number | null> {
  const [row] = await sql<{ id: number | null }[]>`
    select ${latestSuccess(sql)} as id from jsonb_to_record(${json(sql, name)}) as target(project text, jobset text, job text)`;
  return row?.id ?? null;
}

/**
 * Records which jobs a jobset takes as inputs. Call it before a check reads their latest successes, so that a success
 * which the check misses triggers another check.
 */
export async function setFollows(sql: Sql, jobsetId: number, jobs: readonly JobName[]): Promise<void> {
  await sql.batch([
    sql`delete from follows where jobset_id = ${jobsetId}`,
    sql`
      insert into follows (jobset_id, project, jobset, job, seen)
      select distinct ${jobsetId}::int, project, jobset, job, ${latestSuccess(sql)}
      from jsonb_to_recordset(${json(sql, jobs)}) as target(project text, jobset text, job text)`,
  ]);
}

/** The first of `jobs` whose jobset follows this one, directly or through other enabled jobsets. */
export async function findFollowingBack(sql: Queries, jobsetId: number, jobs: readonly JobName[]) {
  const [job] = await sql<JobName[]>`
    with recursive named as (
      select jobsets.id, projects.name as project, jobsets.name as jobset
      from jobsets join projects on projects.id = project_id where jobsets.enabled and projects.enabled
    ), followers(id) as (
      select ${jobsetId}::int
      union
      select jobset_id from followers join named using (id) join follows using (project, jobset)
    )
    select project, jobset, job
    from jsonb_to_recordset(${json(sql, jobs)}) as target(project text, jobset text, job text)
      join named using (project, jobset) join followers using (id)
    where id <> ${jobsetId} limit 1`;
  return job;
}

/** Triggers the jobsets that follow a job with a new latest success. Returns whether there were any. */
export async function triggerFollowers(sql: Sql): Promise<boolean> {
  const triggered = await sql`
    with moved as (
      update follows target set seen = ${latestSuccess(sql)} where seen is distinct from ${latestSuccess(sql)}
      returning jobset_id
    )
    update jobsets set triggers = triggers + 1 where id = any(array(select jobset_id from moved))`;
  return triggered.count > 0;
}
