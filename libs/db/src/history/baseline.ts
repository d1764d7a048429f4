import { only, type Fragment, type Queries } from "../connect";
import { jobStatus, NO_RESULT, UNDECIDED } from "../jobs/status";

/** What the jobs of an evaluation are compared with. */
export interface Baseline {
  /** The evaluation that tells which jobs are new and which are removed. */
  previous: number | null;
  /** The evaluations in which a job's last result is looked for, newest first. Without any, `previous` alone counts. */
  earlier: number[];
}

const LOOK_BACK = 100;

/** The previous complete evaluation of the row `evaluation`, or that of its target branch. */
export const previousOf = (sql: Queries) => sql`
  coalesce(evaluation.base_id, (
    select max(id) from evaluations earlier
    where earlier.jobset_id = evaluation.jobset_id and earlier.ref is not distinct from evaluation.ref
      and earlier.id < evaluation.id and earlier.status = 'evaluated'))`;

/**
 * Lists the evaluations that led to one, newest first. `own` are the earlier ones of its ref. `inherited` are those of
 * the branch that its ref started from, up to that start.
 */
export async function readLineage(sql: Queries, id: number, limit: number | null = null) {
  // Only these two forms of the condition let the index give the order.
  const before = (row: Fragment) => sql`
    case when ${row}.ref is null
      then array(select id from evaluations where jobset_id = ${row}.jobset_id and ref is null and id < ${row}.id order by id desc limit ${limit})
      else array(select id from evaluations where jobset_id = ${row}.jobset_id and ref = ${row}.ref and id < ${row}.id order by id desc limit ${limit})
    end`;
  const [lineage] = await sql<{ previous: number | null; hasBase: boolean; own: number[]; inherited: number[] }[]>`
    select ${previousOf(sql)} as previous, base_id is not null as has_base, to_jsonb(${before(sql`evaluation`)}) as own,
      coalesce((
        select to_jsonb(base.id || ${before(sql`base`)}) from evaluations base where base.id = (
          select base_id from evaluations
          where jobset_id = evaluation.jobset_id and ref = evaluation.ref and id <= evaluation.id and base_id is not null
          order by id desc limit 1)
      ), '[]') as inherited
    from evaluations evaluation where id = ${id}`;
  return lineage ?? { previous: null, hasBase: false, own: [], inherited: [] };
}

/** A pull request is compared with its target branch, and not with its own earlier commits. */
export async function readBaseline(sql: Queries, id: number, limit: number | null = LOOK_BACK): Promise<Baseline> {
  const { previous, hasBase, own, inherited } = await readLineage(sql, id, limit);
  return { previous, earlier: hasBase ? inherited : [...own, ...inherited] };
}

/** Selects the job's row in the first of these evaluations in which `evaluation`, `build` and `status` meet a condition. */
export const firstRun = (sql: Queries, evaluations: readonly number[], job: Fragment, condition: Fragment) => sql`
  select run.* from unnest(${evaluations}::bigint[]) with ordinality listed(id, position), lateral (
    select evaluation_id as evaluation, build_id as build, ${jobStatus(sql)} as status
    from jobs where evaluation_id = listed.id and name = ${job} limit 1
  ) run
  where ${condition} order by position limit 1`;

/**
 * Selects the `evaluation`, `build` and `status` that the row `job`, with its `name`, `build` and `status`, is compared
 * with: its last result, or else what it has in the previous evaluation.
 *
 * A cancelled build runs again when a later evaluation needs it, and the earlier evaluation then shows a result that
 * it never had. Its recorded outcome gives that away, and such a build is not compared with itself.
 */
export function lastResult(sql: Queries, { previous, earlier }: Baseline) {
  const resultCameLater = sql`
    (select true from evaluation_outcomes where evaluation_id = ${previous}) is not null
    and (select build_id from jobs where evaluation_id = ${previous} and name = job.name) = job.build
    and (job.status = 'succeeded') = (job.name in (select unnest(failing) from evaluation_outcomes where evaluation_id = ${previous}))`;
  // A job that is aborted or unsupported time after time is news only once.
  const counts = sql`
    run.status <> all(${UNDECIDED}) and (run.status <> all(${NO_RESULT}) or job.status = any(${NO_RESULT}))
    and ((run.build = job.build) is not true or run.evaluation <= ${previous} and (${resultCameLater}) is not true)`;
  return sql`
    (${firstRun(sql, earlier, sql`job.name`, counts)})
    union all
    select evaluation_id, build_id, ${jobStatus(sql)} from jobs where evaluation_id = ${previous} and name = job.name
    limit 1`;
}

/** Finds the first of these evaluations in which the job succeeded. */
export async function findSuccessAmong(sql: Queries, evaluations: readonly number[], job: string) {
  const success = firstRun(sql, evaluations, sql`${job}`, sql`run.status = 'succeeded'`);
  return only(await sql<{ id: number | null }[]>`select (select evaluation from (${success}) success) as id`).id;
}
