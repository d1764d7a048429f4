import type { Jobset, JobsetSettings, Selection } from "@kiln/contracts";
import { projectVisible, type Viewer } from "../accounts/visibility";
import { cancelBuilds } from "../builds/control";
import { idsOf, json, storable, type Fragment, type Queries, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";
import type { Check } from "./checks";

/** Hydra's name for the jobset that reads a project's declaration, and for its job that may generate one. */
export const DECLARATION_JOBSET = ".jobsets";
export const DECLARATION_JOB = "jobsets";

/** A jobset that has nothing of its own to evaluate has no source. */
type StoredSettings = Pick<Jobset, keyof JobsetSettings>;

type UndeclaredSettings = Selection &
  Pick<
    JobsetSettings,
    "systems" | "allowImportFromDerivation" | "branches" | "requests" | "cancelOnBranches" | "cancelOnRequests"
  >;

/**
 * Picks the settings that Hydra's declaration format cannot express. They are set on the jobset itself, and are kept
 * when its declaration changes.
 */
export function undeclaredSettings(settings: UndeclaredSettings): UndeclaredSettings {
  const { systems, allowImportFromDerivation, branches, requests, cancelOnBranches, cancelOnRequests } = settings;
  const { attributes, excludes, fragment } = settings;
  return {
    attributes,
    excludes,
    fragment,
    systems,
    allowImportFromDerivation,
    branches,
    requests,
    cancelOnBranches,
    cancelOnRequests,
  };
}

export interface JobsetRow {
  id: number;
  jobset: Jobset;
  /** It has yet to take its first choice of jobs from the configuration file of another CI. */
  readsCiConfig: boolean;
}

const generatorError = (sql: Queries) => sql`
  case when jobsets.name = ${DECLARATION_JOBSET} and latest.status = 'evaluated' then (
    select case
      when jobs.name is null then format('The declaration has no job named "%s"', ${DECLARATION_JOB}::text)
      when status not in ('queued', 'building', 'succeeded') then format('Its build %s ended as %s', build_id, status)
      else jobs.error end
    from (select) one
    left join jobs on evaluation_id = latest.id and jobs.name = ${DECLARATION_JOB}
    left join builds on builds.id = build_id
  ) end`;

async function select(sql: Queries, condition: Fragment, limit: number): Promise<JobsetRow[]> {
  const rows = await sql<(Jobset & Omit<JobsetRow, "jobset">)[]>`
    select jobsets.id, projects.name as project, jobsets.name, jobsets.description, jobsets.enabled, one_shot, source,
      inputs, systems, allow_import_from_derivation, poll_seconds, shares, declared, checked_at,
      branches, requests, cancel_on_branches, cancel_on_requests, keep_evaluations, refs_error,
      coalesce(jobsets.hydra_labels->'warnings', '[]') || coalesce(jobsets.hydra_labels->'listWarnings', '[]') as warnings,
      attributes, excludes, fragment, notes, reads_ci_config,
      triggers > answered and jobsets.enabled and projects.enabled as pending,
      coalesce(jobsets.error, latest.error, ${generatorError(sql)}) as error, latest.id as evaluation
    from jobsets join projects on projects.id = project_id
    left join lateral (
      select id, status, error from evaluations
      -- A declaration that has become a plain list is no longer described by its generator's evaluations.
      where jobset_id = jobsets.id and ref is null and (jobsets.name <> ${DECLARATION_JOBSET} or source is not null)
      order by id desc limit 1
    ) latest on true
    where ${condition} order by jobsets.id limit ${limit}`;
  return rows.map(({ id, readsCiConfig, ...jobset }) => ({ id, readsCiConfig, jobset }));
}

export const listJobsets = (sql: Queries, viewer: Viewer, project: string | undefined, after: number, limit: number) =>
  select(
    sql,
    sql`jobsets.id > ${after}::bigint and projects.name = coalesce(${project ?? null}, projects.name)
      and ${projectVisible(sql, viewer)}`,
    limit,
  );

export async function findJobset(sql: Queries, project: string, name: string): Promise<JobsetRow | undefined> {
  return (await select(sql, sql`projects.name = ${project} and jobsets.name = ${name}`, 1))[0];
}

const COLUMNS = `description, enabled, one_shot, source, inputs, systems, allow_import_from_derivation, poll_seconds,
  shares, branches, requests, cancel_on_branches, cancel_on_requests, keep_evaluations, attributes, excludes, fragment`;

/** The values of `COLUMNS`. */
const values = (sql: Queries, settings: StoredSettings) => sql`
  ${settings.description}::text, ${settings.enabled}::boolean, ${settings.oneShot}::boolean,
  nullif(${json(sql, settings.source)}, 'null'), ${json(sql, settings.inputs)}, ${settings.systems}::text[],
  ${settings.allowImportFromDerivation}::boolean, ${settings.pollSeconds}::int, ${settings.shares}::int,
  ${settings.branches}::text[], ${settings.requests}::boolean, ${settings.cancelOnBranches}::boolean,
  ${settings.cancelOnRequests}::boolean, ${settings.keepEvaluations}::int, ${settings.attributes}::text[],
  ${settings.excludes}::text[], nullif(${json(sql, settings.fragment)}, 'null')`;

/** False if the name is taken. */
export async function createJobset(
  sql: Queries,
  project: string,
  name: string,
  settings: JobsetSettings,
  { declared = false, readsCiConfig = false } = {},
) {
  const created = await sql`
    insert into jobsets (project_id, name, declared, reads_ci_config, triggers, ${sql.unsafe(COLUMNS)})
    select id, ${name}, ${declared}, ${readsCiConfig}, 1, ${values(sql, settings)} from projects where name = ${project}
    on conflict do nothing`;
  return created.count > 0;
}

/** Stores the settings. If they differ from the old ones, this triggers the jobset and its refs. */
export async function changeJobset(sql: Queries, id: number, settings: StoredSettings): Promise<void> {
  await sql`
    with changed as (
      update jobsets set (${sql.unsafe(COLUMNS)}) = (${values(sql, settings)}), triggers = triggers + 1,
        built_systems = case when systems is not distinct from ${settings.systems}::text[] then built_systems else '{}' end,
        -- The notes tell where these settings came from.
        notes = case when source = ${json(sql, settings.source)} and attributes = ${settings.attributes}::text[] then notes else '{}' end
      where id = ${id} and (${sql.unsafe(COLUMNS)}) is distinct from (${values(sql, settings)})
      returning id
    )
    update refs set triggers = triggers + 1 where jobset_id = (select id from changed) and not closed`;
}

/**
 * Stores what a check has taken from another CI's configuration file, and triggers the refs if that changes anything.
 * False if the jobset was triggered during the check: its settings may have changed, and another check is due.
 */
export async function storeCiConfig(
  sql: Sql,
  check: Check,
  { source, attributes, notes }: Pick<Jobset, "source" | "attributes" | "notes">,
): Promise<boolean> {
  const stored = await sql`
    with stored as (
      update jobsets set source = ${json(sql, source)}, attributes = ${attributes}::text[], reads_ci_config = false,
        notes = ${notes.map((note) => storable(note))}::text[]
      where id = ${check.jobsetId} and triggers = ${check.triggers}
      returning id, notes
    ), triggered as (
      update refs set triggers = triggers + 1 where jobset_id = (select id from stored where notes <> '{}') and not closed
    )
    select id from stored`;
  return stored.count > 0;
}

export async function triggerJobset(sql: Queries, id: number, force: boolean): Promise<void> {
  await sql`
    update jobsets set triggers = triggers + 1, forced = case when ${force} then triggers + 1 else forced end
    where id = ${id}`;
}

export interface DeclaredJobset {
  settings: JobsetSettings;
  hidden: boolean;
  /** What its declaration asks for that Kiln does not do. */
  warnings: string[];
}

/** `listWarnings` are those of all declared jobsets, which the jobset that reads the declaration shows too. */
type DeclaredLabels = Partial<Omit<DeclaredJobset, "settings">> & { listWarnings?: string[] };

/** Adds to the labels of a project's jobsets, which are given by name. */
export async function labelDeclared(sql: Queries, project: string, labels: Record<string, DeclaredLabels>) {
  await sql`
    update jobsets set hydra_labels = hydra_labels || value from jsonb_each(${json(sql, labels)})
    where project_id = (select id from projects where name = ${project}) and name = key
      and hydra_labels <> hydra_labels || value`;
}

/** Makes a project's jobsets those of its declaration. Any other is disabled, and keeps its history. */
export async function declareJobsets(
  sql: Sql,
  project: string,
  declared: ReadonlyMap<string, DeclaredJobset>,
  listWarnings: string[],
) {
  await sql.begin(async (tx) => {
    const [owner] = await tx<{ id: number }[]>`
      select id from projects where name = ${project} and declaration is not null`;
    // The declaration was taken away while it was being fetched.
    if (!owner) return;
    const existing = await tx<({ id: number; name: string; fired: boolean } & UndeclaredSettings)[]>`
      update jobsets set declared = true where project_id = ${owner.id} and name <> ${DECLARATION_JOBSET}
      returning id, name, systems, allow_import_from_derivation, branches, requests, cancel_on_branches, cancel_on_requests,
        attributes, excludes, fragment, one_shot and not enabled and checked_at is not null as fired`;
    const byName = new Map(existing.map((jobset) => [jobset.name, jobset]));
    for (const [name, { settings }] of declared) {
      const old = byName.get(name);
      if (!old) {
        await createJobset(tx, project, name, settings, { declared: true });
        continue;
      }
      // Reading the declaration again does not fire a one-shot jobset again.
      const enabled = settings.enabled && !(old.fired && settings.oneShot);
      await changeJobset(tx, old.id, { ...settings, ...undeclaredSettings(old), enabled });
    }
    await tx`update jobsets set enabled = false where id = any(${idsOf(existing.filter(({ name }) => !declared.has(name)))})`;
    await labelDeclared(tx, project, {
      ...Object.fromEntries(existing.map(({ name }) => [name, { warnings: [] }])),
      ...Object.fromEntries([...declared].map(([name, { hidden, warnings }]) => [name, { hidden, warnings }])),
      [DECLARATION_JOBSET]: { listWarnings },
    });
  });
}

export async function deleteJobset(sql: Sql, id: number): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "graph");
    await deleteJobsets(tx, [id]);
  });
}

/** Deletes their history too. What they built stays in the cache. The caller holds the lock on the graph. */
export async function deleteJobsets(tx: Transaction, ids: readonly number[]): Promise<void> {
  if (ids.length === 0) return;
  const builds = await tx<{ id: number }[]>`
    select id from builds where jobset_id = any(${ids}) and status in ('queued', 'building', 'dependency-failed')`;
  await cancelBuilds(tx, idsOf(builds));
  await tx.batch([tx`delete from jobsets where id = any(${ids})`, tx`delete from usage where jobset_id = any(${ids})`]);
}
