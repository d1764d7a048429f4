import type { Queries } from "../connect";
import type { EvaluationRun } from "../evaluations/queue";

/** The systems that a jobset has built. Until some are recorded, they are those that its last evaluation got built. */
export async function readBuiltSystems(sql: Queries, jobsetId: number): Promise<string[]> {
  const [jobset] = await sql<{ systems: string[] }[]>`
    select coalesce(built_systems, array(
      select distinct system from jobs join builds on builds.id = build_id
      where step_id is not null and system <> 'builtin'
        and status not in ('queued', 'unsupported', 'cancelled', 'dependency-failed')
        and evaluation_id = (
          select max(id) from evaluations where jobset_id = ${jobsetId} and ref is null and status = 'evaluated')
    )) as systems
    from jobsets where id = ${jobsetId}`;
  return jobset?.systems ?? [];
}

/** A change of the jobset's `systems` empties the record, and a run that began before that change adds nothing. */
export async function addBuiltSystems(sql: Queries, run: EvaluationRun, systems: string[]): Promise<void> {
  await sql`
    update jobsets set built_systems = array(select distinct unnest(built_systems || ${systems}::text[]) order by 1)
    where id = ${run.jobsetId} and systems is not distinct from ${run.recipe.systems}::text[]
      and not coalesce(built_systems, '{}') @> ${systems}::text[]`;
}
