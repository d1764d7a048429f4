import { only, type Fragment, type Queries } from "../connect";
import type { Recipe } from "../evaluations/queue";
import { seconds } from "./seconds";

export interface EvaluationFacts {
  id: number;
  created: number;
  evaluated: number | null;
  flake: string | null;
  recipe: Recipe;
  builds: number[];
}

const select = (sql: Queries, ids: Fragment) => sql<EvaluationFacts[]>`
  select id, flake, recipe, ${seconds(sql, sql`created_at`)} as created, ${seconds(sql, sql`evaluated_at`)} as evaluated,
    to_jsonb(array(
      select build_id from jobs where evaluation_id = evaluations.id and build_id is not null order by build_id
    )) as builds
  from evaluations where id = any(array(${ids})) order by id desc`;

export async function findEvaluationFacts(sql: Queries, id: number): Promise<EvaluationFacts | undefined> {
  return (await select(sql, sql`select ${id}::bigint`))[0];
}

/** Hydra has no branches or pull requests, and shows an evaluation only once it has all its jobs. */
const ownAndWhole = (sql: Queries, jobsetId: number) =>
  sql`evaluations.jobset_id = ${jobsetId} and ref is null and evaluations.status = 'evaluated'`;

/** Whether every build of the row `evaluations` has ended. */
export const allBuilt = (sql: Queries) => sql`
  evaluations.status = 'evaluated' and (
    select true from builds open
    where open.jobset_id = evaluations.jobset_id and open.status in ('queued', 'building')
      and (select true from jobs where build_id = open.id and evaluation_id = evaluations.id and name = open.job)
    limit 1) is null`;

export async function listWholeEvaluations(sql: Queries, jobsetId: number, offset: number, limit: number) {
  const [evaluations, counted] = await Promise.all([
    select(
      sql,
      sql`select id from evaluations where ${ownAndWhole(sql, jobsetId)} order by id desc offset ${offset} limit ${limit}`,
    ),
    sql<{ total: number }[]>`select count(*) as total from evaluations where ${ownAndWhole(sql, jobsetId)}`,
  ]);
  return { evaluations, ...only(counted) };
}

export async function findLatestBuiltEvaluation(sql: Queries, jobsetId: number): Promise<number | undefined> {
  const [latest] = await sql<{ id: number }[]>`
    select id from evaluations where ${ownAndWhole(sql, jobsetId)} and ${allBuilt(sql)} order by id desc limit 1`;
  return latest?.id;
}

/** The outputs of its successful builds, sorted. */
export async function listStorePaths(sql: Queries, evaluationId: number): Promise<string[]> {
  const rows = await sql<{ path: string }[]>`
    select distinct value collate "C" as path
    from jobs, lateral (select outputs from builds where id = build_id and status = 'succeeded' limit 1) build,
      jsonb_each_text(outputs)
    where evaluation_id = ${evaluationId} and value is not null order by path`;
  return rows.map(({ path }) => path);
}
