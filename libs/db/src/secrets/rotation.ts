import type { SealingKey, Secrets } from "@kiln/secrets";
import type { Fragment, Queries, Sql } from "../connect";
import { lock } from "../locks";
import { SEALED_AS, sealingKey } from "./sealing";

interface SealedColumn {
  table: string;
  column: string;
  /** The values of a row from which `name` makes the name of its secret. */
  parts: (sql: Queries) => Fragment;
  name: (first: string, second: string) => string;
}

const project = (sql: Queries) => sql`(select name from projects where id = project_id)`;
const projectId = (sql: Queries) => sql`project_id`;

/** Every column that is encrypted. A test compares this list with the schema. */
export const SEALED_COLUMNS: readonly SealedColumn[] = [
  { table: "secrets", column: "sealed", parts: (sql) => sql`name`, name: (name) => name },
  { table: "credentials", column: "sealed", parts: (sql) => sql`${project(sql)}, prefix`, name: SEALED_AS.credential },
  { table: "forges", column: "sealed_credential", parts: projectId, name: SEALED_AS.forgeCredential },
  { table: "forges", column: "sealed_webhook_secret", parts: projectId, name: SEALED_AS.forgeWebhook },
  { table: "subscriptions", column: "sealed", parts: project, name: SEALED_AS.subscription },
];

/** The processes that are alive, and were not started with this key. */
export const listProcessesWithout = (sql: Queries, key: SealingKey) =>
  sql<
    { role: string; host: string; pid: number }[]
  >`select role, host, pid from processes where expires_at > now() and ${key.id} <> all(secret_keys) order by role, host, pid`;

/**
 * Encrypts every secret with `newKey`, in one transaction. Returns how many there are, or 0 if the database is under that
 * key already.
 */
export function rotateSecretKey(sql: Sql, secrets: Secrets, newKey: SealingKey): Promise<number> {
  return sql.begin(async (tx) => {
    await lock(tx, "secrets");
    if ((await sealingKey(tx, secrets)).id === newKey.id) return 0;
    let count = 0;
    for (const { table, column, parts, name } of SEALED_COLUMNS) {
      // The lock on each row keeps its ctid as it is until the update.
      const rows = await tx<{ place: string; parts: string[]; sealed: Buffer }[]>`
        select ctid::text as place, array[${parts(tx)}]::text[] as parts, ${tx(column)} as sealed
        from ${tx(table)} where ${tx(column)} is not null for no key update`;
      const resealed = rows.map(({ parts: [first = "", second = ""], sealed }) =>
        newKey.seal(name(first, second), secrets.open(name(first, second), sealed)).toString("hex"),
      );
      const updated = await tx`
        update ${tx(table)} set ${tx(column)} = decode(resealed.hex, 'hex')
        from unnest(${rows.map(({ place }) => place)}::text[], ${resealed}::text[]) resealed(place, hex)
        where ${tx(table)}.ctid = resealed.place::tid`;
      if (updated.count !== rows.length) throw new Error(`The table ${table} changed during the rotation. Try again`);
      count += updated.count;
    }
    return count;
  });
}
