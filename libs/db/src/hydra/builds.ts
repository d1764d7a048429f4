import type { Build, BuildStatus } from "@kiln/contracts";
import { projectVisible, type Viewer } from "../accounts/visibility";
import { idsOf, type Queries } from "../connect";
import { allBuilt } from "./evaluations";
import { seconds } from "./seconds";

export interface BuildFacts extends Pick<
  Build,
  "id" | "project" | "jobset" | "job" | "system" | "drvPath" | "outputs"
> {
  status: Exclude<BuildStatus, "eval-error">;
  priority: number;
  created: number;
  /** When the last attempt at its own step started, if that attempt was made for this build. */
  started: number | null;
  finished: number | null;
  evaluations: number[];
}

/** No index covers substrings of paths, so a search scans builds. It scans only this many of the newest. */
const SEARCHED_BUILDS = 100_000;

/** The rows come in the order of `ids`. */
export const readBuildFacts = (sql: Queries, ids: readonly number[]) => sql<BuildFacts[]>`
  select build.id, projects.name as project, jobsets.name as jobset, job, system, drv_path, outputs, status,
    (meta->>'priority')::int as priority, ${seconds(sql, sql`build.created_at`)} as created,
    (select ${seconds(sql, sql`started_at`)} from attempts
     where step_id = build.step_id and (finished_at is null or finished_at > build.created_at)
       and started_at <= coalesce(build.finished_at, 'infinity')
     order by id desc limit 1) as started,
    ${seconds(sql, sql`build.finished_at`)} as finished,
    to_jsonb(array(select evaluation_id from jobs where build_id = build.id order by evaluation_id)) as evaluations
  from unnest(${ids}::bigint[]) with ordinality wanted(id, place),
    lateral (select * from builds where id = wanted.id limit 1) build
    join jobsets on jobsets.id = build.jobset_id join projects on projects.id = project_id
  order by place`;

export interface LatestWanted {
  /** If this is false, any finished build will do. */
  succeeded: boolean;
  system?: string;
  /** Every other build of its evaluation has ended too. */
  allBuilt?: boolean;
}

/** Finds the job's newest build that meets `wanted`, among the evaluations of the jobset's own source. */
export async function findLatestBuild(sql: Queries, jobsetId: number, job: string, wanted: LatestWanted) {
  const [latest] = await sql<Pick<BuildFacts, "id" | "status">[]>`
    select build.id, build.status from evaluations, lateral (
      select id, status from builds
      where id = (select build_id from jobs where evaluation_id = evaluations.id and name = ${job})
        and ${wanted.succeeded ? sql`status = 'succeeded'` : sql`status not in ('queued', 'building')`}
        and system = coalesce(${wanted.system ?? null}, system)
      limit 1
    ) build
    where jobset_id = ${jobsetId} and ref is null and ${wanted.allBuilt ? allBuilt(sql) : sql`true`}
    order by evaluations.id desc limit 1`;
  return latest;
}

/** Lists an evaluation's builds in order of job name: all of them, or only those of `jobs`. */
export async function listBuildIds(sql: Queries, evaluationId: number, jobs?: readonly string[]): Promise<number[]> {
  return idsOf(
    await sql<{ id: number }[]>`
      select build_id as id from jobs
      where evaluation_id = ${evaluationId} and build_id is not null ${jobs ? sql`and name = any(${jobs}::text[])` : sql``}
      order by name`,
  );
}

const visibleJobsets = (sql: Queries, viewer: Viewer) =>
  sql`array(select jobsets.id from jobsets join projects on projects.id = project_id where ${projectVisible(sql, viewer)})`;

export async function listBuildingIds(sql: Queries, viewer: Viewer): Promise<number[]> {
  return idsOf(
    await sql<{ id: number }[]>`
      select id from builds where status = 'building' and jobset_id = any(${visibleJobsets(sql, viewer)}) order by id`,
  );
}

export interface PathSearch {
  part: string;
  in: "outputs" | "derivation";
  /** Builds to look at however old they are. */
  also: readonly number[];
  limit: number;
}

export async function searchBuildIds(sql: Queries, viewer: Viewer, search: PathSearch): Promise<number[]> {
  const paths =
    search.in === "outputs" ? sql`(select string_agg(value, ' ') from jsonb_each_text(outputs))` : sql`drv_path`;
  return idsOf(
    await sql<{ id: number }[]>`
      select id from builds
      where (id > (select max(id) from builds) - ${SEARCHED_BUILDS} or id = any(${search.also}::bigint[]))
        and jobset_id = any(${visibleJobsets(sql, viewer)})
        and strpos(lower(${paths} collate "C"), lower(${search.part} collate "C")) > 0
      order by id desc limit ${search.limit}`,
  );
}
