import type { ForgeCredential, ForgeKind } from "@kiln/contracts";
import type { Secrets } from "@kiln/secrets";
import type { Queries, Sql } from "../connect";
import { retryMessagesNow, reviveMessages } from "../outbox/outbox";
import { SEALED_AS, sealing } from "../secrets/sealing";
import { expectLatestCommits } from "./commit-statuses";

export interface ForgeSettings {
  kind: ForgeKind;
  url: string;
  /** An administrator gave the URL, so it may be a private address. */
  consented: boolean;
  trustForks: boolean;
  credential: ForgeCredential | null;
  webhookSecret: string | null;
}

type Row = Omit<ForgeSettings, "credential" | "webhookSecret"> &
  Record<"sealedCredential" | "sealedWebhookSecret", Buffer | null>;

const { forgeCredential: credentialName, forgeWebhook: webhookSecretName } = SEALED_AS;

export async function findProjectId(sql: Queries, name: string): Promise<number | undefined> {
  return (await sql<{ id: number }[]>`select id from projects where name = ${name}`)[0]?.id;
}

export async function readForge(sql: Queries, secrets: Secrets, projectId: number): Promise<ForgeSettings | undefined> {
  const [row] = await sql<Row[]>`
    select kind, url, consented, trust_forks, sealed_credential, sealed_webhook_secret
    from forges where project_id = ${projectId}`;
  if (!row) return undefined;
  const { sealedCredential, sealedWebhookSecret, ...plain } = row;
  const credential = sealedCredential && secrets.open(credentialName(projectId), sealedCredential);
  return {
    ...plain,
    // The cast is safe, because decryption proves that `putForge` wrote the value.
    credential: credential === null ? null : (JSON.parse(credential) as ForgeCredential),
    webhookSecret: sealedWebhookSecret && secrets.open(webhookSecretName(projectId), sealedWebhookSecret),
  };
}

/**
 * Stores a project's forge, and refreshes what depends on it: pull requests, the statuses of the latest commits, and
 * waiting messages.
 */
export async function putForge(sql: Sql, secrets: Secrets, projectId: number, forge: ForgeSettings): Promise<void> {
  const { kind, url, consented, trustForks, credential, webhookSecret } = forge;
  await sealing(sql, secrets, async (tx, key) => {
    const sealedCredential = credential && key.seal(credentialName(projectId), JSON.stringify(credential));
    const sealedSecret = webhookSecret === null ? null : key.seal(webhookSecretName(projectId), webhookSecret);
    await tx.batch([
      tx`update jobsets set scan_answered = 0 where project_id = ${projectId} and requests`,
      tx`
        update refs set triggers = triggers + 1
        where jobset_id in (select id from jobsets where project_id = ${projectId}) and fork and not closed
          and approved is distinct from head
          and ${trustForks} <> coalesce((select trust_forks from forges where project_id = ${projectId}), false)`,
      tx`
        delete from commit_statuses where project_id = ${projectId}
          and (select (kind, url) <> (${kind}::text, ${url}::text) from forges where project_id = ${projectId}) is not false`,
      tx`
        insert into forges (project_id, kind, url, consented, trust_forks, sealed_credential, sealed_webhook_secret)
        values (${projectId}, ${kind}, ${url}, ${consented}, ${trustForks}, ${sealedCredential}, ${sealedSecret})
        on conflict (project_id) do update
        set (kind, url, consented, trust_forks, sealed_credential, sealed_webhook_secret) = (excluded.kind, excluded.url,
          excluded.consented, excluded.trust_forks, excluded.sealed_credential, excluded.sealed_webhook_secret)`,
    ]);
    if (credential) {
      await expectLatestCommits(tx, projectId);
      // A forge answers "not found" when a token has no access to a private repository, so earlier statuses may have
      // been dropped.
      await reviveMessages(tx, projectId);
    }
    await retryMessagesNow(tx, projectId);
  });
}

export async function deleteForge(sql: Sql, projectId: number): Promise<boolean> {
  const deleted = await sql`
    with statuses as (delete from commit_statuses where project_id = ${projectId})
    delete from forges where project_id = ${projectId}`;
  return deleted.count > 0;
}

/** Reads the webhook secret of the named project, or with null those of all projects. */
export async function readWebhookSecrets(sql: Queries, secrets: Secrets, project: string | null) {
  const rows = await sql<{ projectId: number; sealed: Buffer }[]>`
    select project_id, sealed_webhook_secret as sealed from forges join projects on projects.id = project_id
    where sealed_webhook_secret is not null and name = coalesce(${project}, name) order by project_id`;
  return rows.map(({ projectId, sealed }) => ({
    projectId,
    secret: secrets.open(webhookSecretName(projectId), sealed),
  }));
}
