import type { Hit } from "@kiln/contracts";
import { projectVisible, stepVisible, type Viewer } from "../accounts/visibility";
import type { Fragment, Queries } from "../connect";
import { jobStatus } from "../jobs/status";

const HITS = 20;

/** The jobsets that may be seen, as `place(id, project, jobset)`. */
const places = (sql: Queries, viewer: Viewer) => sql`
  (select jobsets.id, projects.name as project, jobsets.name as jobset
   from jobsets join projects on projects.id = project_id where ${projectVisible(sql, viewer)}) place`;

const holds = (sql: Queries, name: Fragment, part: string) =>
  sql`strpos(lower(${name} collate "C"), lower(${part} collate "C")) > 0`;

export const searchJobsets = (sql: Queries, viewer: Viewer, part: string) => sql<Hit[]>`
  select 'jobset' as kind, project, jobset from ${places(sql, viewer)}
  where ${holds(sql, sql`(project || ':' || jobset)`, part)} order by project, jobset limit ${HITS}`;

/**
 * Searches the jobs of each jobset's latest complete evaluation. The shortest names come first, so an exact match
 * leads.
 */
export const searchJobs = (sql: Queries, viewer: Viewer, part: string) => sql<Hit[]>`
  select 'job' as kind, project, jobset, name as job, ${jobStatus(sql)} as status from (
    select project, jobset, name, build_id from ${places(sql, viewer)}, lateral (
      select name, build_id from jobs
      where ${holds(sql, sql`name`, part)} and evaluation_id = (
        select id from evaluations where jobset_id = place.id and ref is null and status = 'evaluated' order by id desc limit 1)
      order by length(name), name limit ${HITS}
    ) found
    order by length(name), name, project, jobset limit ${HITS}
  ) jobs`;

/** `revision` is at least seven digits of a commit, in lower case. */
export const searchRevision = (sql: Queries, viewer: Viewer, revision: string) => sql<Hit[]>`
  select 'evaluation' as kind, project, jobset, found.id, revision
  from (select id, jobset_id, recipe from evaluations where short_revisions(recipe) @> array[left(${revision}, 7)] offset 0) found
  join ${places(sql, viewer)} on place.id = jobset_id, lateral (
    select revision from unnest(revisions(recipe)) revision where starts_with(revision, ${revision}) limit 1
  ) matching
  order by found.id desc limit ${HITS}`;

/** The builds, or else the steps, of the derivation that has this hash, or whose published output has it. */
export async function searchStorePath(sql: Queries, viewer: Viewer, prefix: string): Promise<Hit[]> {
  const starts = (path: Fragment) => sql`${path} > ${prefix} and ${path} < ${prefix} || '~'`;
  const derives = () => sql`
    (${starts(sql`drv_path`)} or drv_path = (select deriver collate "C" from cache_paths where ${starts(sql`path`)} limit 1))`;
  const builds = await sql<Hit[]>`
    select 'build' as kind, project, jobset, job, status, found.id
    from (select * from builds where ${derives()} offset 0) found join ${places(sql, viewer)} on place.id = jobset_id
    order by found.id desc limit ${HITS}`;
  if (builds.length > 0) return builds;
  return sql<Hit[]>`
    select 'step' as kind, id, name from steps where ${derives()} and ${stepVisible(sql, viewer, sql`steps.id`)} limit ${HITS}`;
}
