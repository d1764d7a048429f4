import type { Secrets } from "@kiln/secrets";
import type { Queries, Sql } from "../connect";
import { sealing } from "./sealing";

export const SSH_KEY = "ssh-key";
/** It exists from the start of a rotation until the old key is retired. */
export const NEW_SSH_KEY = "ssh-key-new";

/** The farm's private SSH key, and after it the new one if a rotation is under way. */
export async function readSshKeys(sql: Queries, secrets: Secrets): Promise<string[]> {
  const rows = await sql<{ name: string; sealed: Buffer }[]>`
    select name, sealed from secrets where name in (${SSH_KEY}, ${NEW_SSH_KEY}) order by name = ${NEW_SSH_KEY}`;
  return rows.map(({ name, sealed }) => secrets.open(name, sealed));
}

/** Makes `newKey` the only key. False if that is not the new key, or no longer. */
export function retireSshKey(sql: Sql, secrets: Secrets, newKey: string): Promise<boolean> {
  return sealing(sql, secrets, async (tx, key) => {
    const [row] = await tx<{ sealed: Buffer }[]>`select sealed from secrets where name = ${NEW_SSH_KEY} for update`;
    if (!row || secrets.open(NEW_SSH_KEY, row.sealed) !== newKey) return false;
    await tx`delete from secrets where name = ${NEW_SSH_KEY}`;
    await tx`update secrets set sealed = ${key.seal(SSH_KEY, newKey)} where name = ${SSH_KEY}`;
    return true;
  });
}
