import type { Credential, Project, ProjectSettings } from "@kiln/contracts";
import type { Secrets } from "@kiln/secrets";
import { projectVisible, type Viewer } from "../accounts/visibility";
import { idsOf, json, only, type Fragment, type Queries, type Sql, type Transaction } from "../connect";
import { SEALED_AS, sealing } from "../secrets/sealing";
import { lock } from "../locks";
import { DECLARATION_JOBSET, deleteJobsets } from "./jobsets";

const select = (sql: Queries, condition: Fragment, limit: number) => sql<Project[]>`
  select name, description, enabled, private, allow_local_inputs, declaration, created_at,
    array(select prefix from credentials where project_id = projects.id order by prefix) as credentials
  from projects where ${condition} order by name limit ${limit}`;

export const listProjects = (sql: Queries, viewer: Viewer, after: string, limit: number) =>
  select(sql, sql`name > ${after} and ${projectVisible(sql, viewer)}`, limit);

export async function findProject(sql: Queries, name: string): Promise<Project | undefined> {
  return (await select(sql, sql`name = ${name}`, 1))[0];
}

/** False if the name is taken. */
export async function createProject(sql: Sql, name: string, settings: Partial<ProjectSettings>): Promise<boolean> {
  return sql.begin(async (tx) => {
    if ((await tx`insert into projects (name) values (${name}) on conflict do nothing`).count === 0) return false;
    await applyChanges(tx, name, settings);
    return true;
  });
}

export async function changeProject(sql: Sql, name: string, changes: Partial<ProjectSettings>): Promise<void> {
  await sql.begin((tx) => applyChanges(tx, name, changes));
}

/**
 * A declarative project gets an extra jobset that reads its declaration. When the declaration is removed, the declared
 * jobsets stay as ordinary ones.
 */
async function applyChanges(tx: Transaction, name: string, changes: Partial<ProjectSettings>): Promise<void> {
  await lock(tx, "graph");
  const { id, declarative } = only(
    await tx<{ id: number; declarative: boolean }[]>`
      update projects set description = coalesce(${changes.description ?? null}, description),
        enabled = coalesce(${changes.enabled ?? null}, enabled),
        private = coalesce(${changes.private ?? null}, private),
        allow_local_inputs = coalesce(${changes.allowLocalInputs ?? null}, allow_local_inputs),
        declaration = nullif(coalesce(${json(tx, changes)}->'declaration', declaration), 'null')
      where name = ${name}
      returning id, declaration is not null as declarative`,
  );
  if (declarative) {
    await tx`
      insert into jobsets (project_id, name, declared, poll_seconds, triggers)
      values (${id}, ${DECLARATION_JOBSET}, true, 300, 1)
      on conflict (project_id, name) do update set triggers = jobsets.triggers + 1`;
    return;
  }
  const own = await tx<
    { id: number }[]
  >`select id from jobsets where project_id = ${id} and name = ${DECLARATION_JOBSET}`;
  await deleteJobsets(tx, idsOf(own));
  await tx`
    update jobsets set declared = false, hydra_labels = hydra_labels - 'warnings' where project_id = ${id} and declared`;
}

export async function deleteProject(sql: Sql, name: string): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "graph");
    const jobsets = await tx<{ id: number }[]>`
      select jobsets.id from jobsets join projects on projects.id = project_id where projects.name = ${name}`;
    await deleteJobsets(tx, idsOf(jobsets));
    await tx`delete from projects where name = ${name}`;
  });
}

const secretName = SEALED_AS.credential;
const projectId = (sql: Queries, name: string) => sql`(select id from projects where name = ${name})`;

/** Stores a credential, and triggers the project's jobsets that could not fetch their inputs. */
export async function putCredential(sql: Sql, secrets: Secrets, project: string, { prefix, secret }: Credential) {
  await sealing(sql, secrets, async (tx, key) => {
    const sealed = key.seal(secretName(project, prefix), JSON.stringify(secret));
    await tx.batch([
      tx`insert into credentials (project_id, prefix, sealed) values (${projectId(tx, project)}, ${prefix}, ${sealed})
         on conflict (project_id, prefix) do update set sealed = excluded.sealed`,
      tx`update jobsets set triggers = triggers + 1 where project_id = ${projectId(tx, project)} and error is not null`,
    ]);
  });
}

export async function deleteCredential(sql: Sql, project: string, prefix: string): Promise<boolean> {
  return (
    (await sql`delete from credentials where project_id = ${projectId(sql, project)} and prefix = ${prefix}`).count > 0
  );
}

/** Also returns the project's id, which tells it from a later project of the same name. */
export async function readCredentials(sql: Sql, secrets: Secrets, project: string) {
  const rows = await sql<{ id: number; prefix: string | null; sealed: Buffer | null }[]>`
    select id, prefix, sealed from projects left join credentials on project_id = id where name = ${project}`;
  const credentials = rows.flatMap(({ prefix, sealed }): Credential[] => {
    if (prefix === null || sealed === null) return [];
    // The cast is safe, because decryption proves that `putCredential` wrote the value.
    return [{ prefix, secret: JSON.parse(secrets.open(secretName(project, prefix), sealed)) as Credential["secret"] }];
  });
  return { projectId: rows[0]?.id ?? 0, credentials };
}
