import type { LocalSource, LockedInput, Selection } from "@kiln/contracts";
import { nextEvaluation } from "@kiln/scheduler";
import { json, only, storable, type Queries, type Sql, type Transaction } from "../connect";
import { lockRef } from "../locks";
import { readLanes } from "./turns";

/** What to evaluate. An input that has a revision, such as a commit, gets it when the recipe is locked. */
export interface Recipe {
  /** The tree that holds the expression: an input by name, or one that the expression does not get as an argument. */
  source: string | LockedInput;
  /** That input's value is a flake reference. */
  flakeReference: boolean;
  /** If this is null, the first of the usual file names that exists is used. */
  file: string | null;
  inputs: Record<string, LockedInput>;
  /** Absent for the default jobs, as in all the recipes that were stored before jobs could be chosen. */
  selection?: Selection;
  systems: string[] | null;
  allowImportFromDerivation: boolean;
  /** For an uploaded flake, and for the uploads that override its inputs. */
  localSource?: LocalSource;
  localInputs?: Record<string, LocalSource>;
}

/** The part of a recipe that chooses its jobs. */
export function recipeSelection({
  attributes = [],
  excludes = [],
  fragment = null,
}: Partial<Selection>): Pick<Recipe, "selection"> {
  return attributes.length + excludes.length > 0 || fragment ? { selection: { attributes, excludes, fragment } } : {};
}

/** The revision of the input that holds the expression. */
export const commitOf = ({ source, inputs }: Recipe) =>
  (typeof source === "string" && inputs[source]?.revision) || null;

export interface EvaluationRun {
  id: number;
  jobsetId: number;
  project: string;
  jobset: string;
  processId: string;
  recipe: Recipe;
  /** How often it has been started, this time included. */
  runs: number;
  /** The only jobs to plan, when the evaluation runs again to rebuild lost paths. Otherwise null. */
  onlyJobs: string[] | null;
}

export const UPLOADS_PROJECT = "uploads";

/** Uploads of folders with one name form a jobset, so that they have a history and a share. */
export async function ensureUploadJobset(sql: Sql, name: string): Promise<number> {
  const [known] = await sql<{ id: number }[]>`
    select jobsets.id from jobsets join projects on projects.id = project_id
    where projects.name = ${UPLOADS_PROJECT} and jobsets.name = ${name}`;
  if (known) return known.id;
  const rows = await sql<{ id: number }[]>`
    with project as (
      insert into projects (name) values (${UPLOADS_PROJECT})
      on conflict (name) do update set name = excluded.name returning id
    )
    insert into jobsets (project_id, name) select id, ${name} from project
    on conflict (project_id, name) do update set name = excluded.name
    returning id`;
  return only(rows).id;
}

/** Queues an evaluation as the latest of its ref. */
export async function queueEvaluation(
  sql: Queries,
  jobsetId: number,
  recipe: Recipe,
  ref: string | null = null,
  { baseId = null, uploaderId = null }: { baseId?: number | null; uploaderId?: number | null } = {},
): Promise<number> {
  async function insert(tx: Transaction) {
    // Without the lock, two that are queued at once would not see each other, and both would stay the latest.
    await lockRef(tx, jobsetId, ref);
    const rows = await tx<{ id: number }[]>`
      with earlier as (
        update evaluations set latest = false where jobset_id = ${jobsetId} and latest and ref is not distinct from ${ref}
      )
      insert into evaluations (jobset_id, ref, base_id, uploader_id, recipe)
      values (${jobsetId}, ${ref}, ${baseId}, ${uploaderId}, ${json(tx, recipe)}) returning id`;
    return only(rows).id;
  }
  return "savepoint" in sql ? insert(sql) : sql.begin(insert);
}

/**
 * Starts the evaluation whose turn it is, but none of `except`. APIs that choose at the same moment choose the same
 * one. Those that lose it choose again, and then count it as running.
 */
export async function takeEvaluation(
  sql: Sql,
  processId: string,
  except: readonly number[],
): Promise<EvaluationRun | undefined> {
  if ((await sql`select from evaluations where status = 'queued' limit 1`).count === 0) return undefined;
  for (;;) {
    const id = nextEvaluation(await readLanes(sql, except));
    if (id === undefined) return undefined;
    const [run] = await sql<EvaluationRun[]>`
      update evaluations set status = 'evaluating', process_id = ${processId}, runs = runs + 1, started_at = now()
      where id = ${id} and status = 'queued'
      returning id, jobset_id, process_id, recipe, runs, only_jobs,
        (select name from jobsets where id = jobset_id) as jobset,
        (select projects.name from jobsets join projects on projects.id = project_id where jobsets.id = jobset_id) as project`;
    if (run) return run;
  }
}

/** A condition on `evaluations`: the run has not been cancelled, deleted or handed to another process. */
export const isCurrent = (sql: Queries, run: EvaluationRun) =>
  sql`id = ${run.id} and status = 'evaluating' and process_id = ${run.processId}`;

/**
 * Returns those of `running` that still belong to this process. Any other evaluation in its name was dropped after an
 * error, and is queued again.
 */
export async function requeueDroppedAndListRuns(
  sql: Sql,
  processId: string,
  running: readonly number[],
): Promise<number[]> {
  const ownedByThisProcess = () => sql`status = 'evaluating' and process_id = ${processId}`;
  const [, rows] = await sql.batch([
    sql`update evaluations set status = 'queued', process_id = null where ${ownedByThisProcess()} and id <> all(${running})`,
    sql<{ id: number }[]>`select id from evaluations where ${ownedByThisProcess()}`,
  ]);
  return rows.map((row) => row.id);
}

export async function addWarning(sql: Queries, id: number, warning: string): Promise<void> {
  await sql`
    update evaluations set warnings = warnings || ${storable(warning, 2000)}::text
    where id = ${id} and cardinality(warnings) < 50 and ${storable(warning, 2000)} <> all(warnings)`;
}

export async function storeCoverage(
  sql: Queries,
  run: EvaluationRun,
  attributes: string[],
  leftOut: string[],
): Promise<void> {
  await sql`
    update evaluations set attributes = ${attributes.map((pattern) => storable(pattern))}, left_out = ${leftOut}
    where ${isCurrent(sql, run)}`;
}

export async function endEvaluation(
  sql: Sql,
  run: EvaluationRun,
  { error, flake, skippedSystems }: { error: string | null; flake: string | null; skippedSystems: string[] },
): Promise<void> {
  await sql`
    update evaluations
    set status = ${error === null ? "evaluated" : "failed"}, error = ${error && storable(error)}, flake = ${flake},
      skipped_systems = ${skippedSystems}, process_id = null, evaluated_at = now()
    where ${isCurrent(sql, run)}`;
}

/** Records the revisions that a run has found for inputs that came without any. */
export async function lockRecipe(sql: Sql, run: EvaluationRun, recipe: Recipe): Promise<void> {
  await sql`update evaluations set recipe = ${json(sql, recipe)} where ${isCurrent(sql, run)}`;
}
