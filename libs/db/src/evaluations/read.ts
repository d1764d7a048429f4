import type { Evaluation } from "@kiln/contracts";
import type { json, Queries } from "../connect";

const select = (sql: Queries, condition: ReturnType<typeof json>, limit: number) => sql<Evaluation[]>`
  select evaluation.id, project, jobset, status,
    status not in ('queued', 'evaluating') and not counts ?| array['queued', 'building'] as finished,
    error, warnings, recipe->'inputs' as inputs, flake, skipped_systems, counts, created_at, evaluated_at
  from (
    select evaluations.*, projects.name as project, jobsets.name as jobset
    from evaluations join jobsets on jobsets.id = jobset_id join projects on projects.id = project_id
    where ${condition} order by evaluations.id desc limit ${limit}
  ) evaluation, lateral (
    select coalesce(jsonb_object_agg(job_status, count), '{}') as counts from (
      select coalesce((select status from builds where id = build_id), 'eval-error') as job_status, count(*)
      from jobs where evaluation_id = evaluation.id group by 1
    ) grouped
  ) counted
  order by evaluation.id desc`;

export async function findEvaluation(sql: Queries, id: number): Promise<Evaluation | undefined> {
  return (await select(sql, sql`evaluations.id = ${id}`, 1))[0];
}

export async function evaluationExists(sql: Queries, id: number): Promise<boolean> {
  return (await sql`select from evaluations where id = ${id}`).count > 0;
}

export function listEvaluations(
  sql: Queries,
  { before, limit, project, jobset }: { before: number; limit: number; project?: string; jobset?: string },
) {
  const condition = sql`
    evaluations.id < ${before}
    ${project === undefined ? sql`` : sql`and projects.name = ${project}`}
    ${jobset === undefined ? sql`` : sql`and jobsets.name = ${jobset}`}`;
  return select(sql, condition, limit);
}
