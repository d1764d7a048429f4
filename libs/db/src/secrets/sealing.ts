/*
 * All secrets of a database are under one key. Whoever writes a secret shares the lock "secrets" and asks the database
 * which key that is, and a rotation holds the lock alone. So no process can leave a secret under a key that has gone.
 */
import type { SealingKey, Secrets } from "@kiln/secrets";
import type { Queries, Sql, Transaction } from "../connect";
import { lockShared } from "../locks";

/** The names to which secrets are bound. */
export const SEALED_AS = {
  credential: (project: string, prefix: string) => `credential of ${project} for ${prefix}`,
  forgeCredential: (projectId: number | string) => `forge credential of project ${projectId}`,
  forgeWebhook: (projectId: number | string) => `webhook secret of project ${projectId}`,
  subscription: (project: string) => `webhook of ${project}`,
};

/** Which of this process's keys the database is under. Throws if it is under none of them. */
export async function sealingKey(sql: Queries, secrets: Secrets): Promise<SealingKey> {
  const [row] = await sql<{ name: string; sealed: Buffer }[]>`select name, sealed from secrets order by name limit 1`;
  return row ? secrets.keyOf(row.name, row.sealed) : secrets.key;
}

/** Runs a transaction that writes secrets. */
export async function sealing<T>(sql: Sql, secrets: Secrets, work: (tx: Transaction, key: SealingKey) => Promise<T>) {
  const { result } = await sql.begin(async (tx) => {
    await lockShared(tx, "secrets");
    return { result: await work(tx, await sealingKey(tx, secrets)) };
  });
  return result;
}
