import type { Secrets } from "@kiln/secrets";
import { only, type Queries, type Sql } from "../connect";
import { sealing } from "./sealing";

export async function readSecret(sql: Queries, secrets: Secrets, name: string): Promise<string | null> {
  const [row] = await sql<{ sealed: Buffer }[]>`select sealed from secrets where name = ${name}`;
  return row ? secrets.open(name, row.sealed) : null;
}

/** Reads the secret of this name, or creates it. Processes that race to create it all get the same value. */
export async function ensureSecret(sql: Sql, secrets: Secrets, name: string, create: () => string): Promise<string> {
  const known = await readSecret(sql, secrets, name);
  if (known !== null) return known;
  const rows = await sealing(
    sql,
    secrets,
    (tx, key) => tx<{ sealed: Buffer }[]>`
    insert into secrets (name, sealed) values (${name}, ${key.seal(name, create())})
    on conflict (name) do update set name = excluded.name
    returning sealed`,
  );
  return secrets.open(name, only(rows).sealed);
}
