import type { Meta } from "@kiln/contracts";
import type { StorePath } from "@kiln/nix-core";
import type { Queries } from "../connect";

export interface ChannelBuild {
  id: number;
  job: string;
  system: string;
  drvPath: StorePath;
  outputs: Record<string, StorePath>;
  meta: Meta;
  releaseName: string | null;
  /** It has files in nix-support/ that have not been read, so its release name is not known yet. */
  unread: boolean;
}

/**
 * Finds the newest complete evaluation of a jobset's own source. With a `gate`, it finds the newest in which that job
 * has succeeded and every build has finished, so that packages do not leave the channel while they are being built.
 */
export async function findChannelEvaluation(sql: Queries, jobsetId: number, gate: string | null) {
  const passes = sql`
    and (select status from builds where id = (
      select build_id from jobs where evaluation_id = evaluations.id and name = ${gate})) = 'succeeded'
    and (select true from jobs
         where evaluation_id = evaluations.id
           and (select status from builds where id = build_id) in ('queued', 'building') limit 1) is null`;
  const [row] = await sql<{ id: number }[]>`
    select id from evaluations
    where jobset_id = ${jobsetId} and ref is null and status = 'evaluated' ${gate === null ? sql`` : passes}
    order by id desc limit 1`;
  return row?.id ?? null;
}

/**
 * Lists an evaluation's successful builds whose outputs can still be fetched. With `orEarlier`, a job without one falls
 * back on its latest such build.
 */
export function listChannelBuilds(sql: Queries, evaluationId: number, orEarlier: boolean, limit: number) {
  const usable = () => sql`
    builds.status = 'succeeded' and (
      select bool_and(coalesce(
        (select true from cache_paths where path = value collate "C" and not lost),
        (select upstream is not null from upstream_paths where path = value collate "C"), false))
      from jsonb_each_text(builds.outputs))`;
  const earlier = sql`(
    select success.id from evaluations, lateral (
      select builds.id from jobs past join builds on builds.id = past.build_id
      where past.evaluation_id = evaluations.id and past.name = jobs.name and ${usable()} limit 1
    ) success
    where jobset_id = (select jobset_id from evaluations where id = ${evaluationId}) and ref is null
      and evaluations.id < ${evaluationId}
    order by evaluations.id desc limit 1)`;
  return sql<ChannelBuild[]>`
    select build.id, job, system, drv_path, outputs, meta, contents->>'releaseName' as release_name,
      contents is null and coalesce((
        select bool_or((select has_support from cache_paths where path = value collate "C"))
        from jsonb_each_text(outputs)), false) as unread
    from jobs,
      lateral (
        select coalesce((select id from builds where id = jobs.build_id and ${usable()}),
          ${orEarlier ? earlier : sql`null`}) as id offset 0
      ) chosen,
      lateral (select * from builds where id = chosen.id limit 1) build
      left join lateral (select contents from build_products where build_id = build.id limit 1) known on true
    where evaluation_id = ${evaluationId}
    order by jobs.name limit ${limit}`;
}

export async function listAggregates(sql: Queries, evaluationId: number, limit: number): Promise<string[]> {
  const rows = await sql<{ name: string }[]>`
    select name from jobs
    where evaluation_id = ${evaluationId} and (select constituents is not null from builds where id = build_id)
    order by name limit ${limit}`;
  return rows.map(({ name }) => name);
}
