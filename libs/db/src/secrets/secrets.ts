import type { Secrets } from "@kiln/secrets";
import { only, type Queries } from "../connect";

export async function readSecret(sql: Queries, secrets: Secrets, name: string): Promise<string | null> {
  const [row] = await sql<{ sealed: Buffer }[]>`select sealed from secrets where name = ${name}`;
  return row ? secrets.open(name, row.sealed) : null;
}

/** Reads the secret of this name, or creates it. Processes that race to create it all get the same value. */
export async function ensureSecret(
  sql: Queries,
  secrets: Secrets,
  name: string,
  create: () => string,
): Promise<string> {
  const known = await readSecret(sql, secrets, name);
  if (known !== null) return known;
  const rows = await sql<{ sealed: Buffer }[]>`
    insert into secrets (name, sealed) values (${name}, ${secrets.seal(name, create())})
    on conflict (name) do update set name = excluded.name
    returning sealed`;
  return secrets.open(name, only(rows).sealed);
}
