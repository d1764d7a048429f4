import type { Subscription } from "@kiln/contracts";
import type { Secrets } from "@kiln/secrets";
import { json, only, type Queries, type Sql } from "../connect";
import { SEALED_AS, sealing } from "../secrets/sealing";

export interface WebhookSecrets {
  url: string;
  secret: string | null;
}

const secretName = SEALED_AS.subscription;
const projectId = (sql: Queries, name: string) => sql`(select id from projects where name = ${name})`;
const columns = (sql: Queries) => sql`subscriptions.id, jobset, occasion as when, target, subscriptions.created_at`;

export const listSubscriptions = (sql: Queries, project: string, after: number, limit: number) => sql<Subscription[]>`
  select ${columns(sql)} from subscriptions
  where project_id = ${projectId(sql, project)} and id > ${after}::bigint order by id limit ${limit}`;

export function createSubscription(
  sql: Sql,
  secrets: Secrets,
  project: string,
  { jobset, when, target }: Omit<Subscription, "id" | "createdAt">,
  webhook: WebhookSecrets | null,
): Promise<Subscription> {
  return sealing(sql, secrets, async (tx, key) => {
    const sealed = webhook && key.seal(secretName(project), JSON.stringify(webhook));
    const rows = await tx<Subscription[]>`
      insert into subscriptions (project_id, jobset, occasion, target, sealed)
      values (${projectId(tx, project)}, ${jobset}, ${when}, ${json(tx, target)}, ${sealed})
      returning ${columns(tx)}`;
    return only(rows);
  });
}

/** Its unsent messages stay in the outbox, and are dropped when their turn comes. */
export async function deleteSubscription(sql: Queries, project: string, id: number): Promise<boolean> {
  const deleted = await sql`
    delete from subscriptions where id = ${id}::bigint and project_id = ${projectId(sql, project)}`;
  return deleted.count > 0;
}

/** Reads a subscription with all that is needed to send to it, including its decrypted webhook. */
export async function openSubscription(sql: Queries, secrets: Secrets, project: string, id: number) {
  const [row] = await sql<(Subscription & { sealed: Buffer | null; projectPrivate: boolean })[]>`
    select ${columns(sql)}, sealed, private as project_private
    from subscriptions join projects on projects.id = project_id
    where subscriptions.id = ${id}::bigint and projects.name = ${project}`;
  if (!row) return undefined;
  const { sealed, ...subscription } = row;
  // The cast is safe, because decryption proves that `createSubscription` wrote the value.
  const webhook = sealed && (JSON.parse(secrets.open(secretName(project), sealed)) as WebhookSecrets);
  return { ...subscription, webhook };
}
