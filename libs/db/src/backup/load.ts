import { pipeline } from "node:stream/promises";
import { STORE_DIR } from "@kiln/nix-core";
import type { Sql } from "../connect";
import { expireAllProcesses } from "../processes/processes";
import { migrate } from "../migrate";
import { copyTarget, listTables, type DumpOutline } from "./dump";

/** Gives a new database the empty tables of a dump's format. */
export async function beginLoad(sql: Sql, { format, sequences }: DumpOutline): Promise<void> {
  await migrate(sql, format);
  // The migrations may have inserted rows, and the dump contains those too.
  await sql`truncate ${sql(Object.keys(await listTables(sql)))}`;
  for (const [name, last] of Object.entries(sequences)) {
    await sql`select setval(quote_ident(${name}), ${last}::text::bigint)`;
  }
}

export async function loadRows(sql: Sql, table: string, columns: readonly string[], rows: Buffer): Promise<void> {
  await sql.begin(async (tx) => {
    // This turns off triggers and foreign keys, because the rows that these refer to may be loaded later.
    await tx`set local session_replication_role = replica`;
    await pipeline([rows], await tx.unsafe(`copy ${copyTarget(table, columns)} from stdin`).writable());
  });
}

/** Brings the rows to today's format, and queues again what was running when they were dumped. */
export async function endLoad(sql: Sql): Promise<void> {
  await migrate(sql);
  // Workers would kill these sessions as abandoned, although they may belong to the original farm, which may still be
  // running.
  await sql`delete from serve_sessions`;
  await expireAllProcesses(sql);
  await sql`analyze`;
}

export async function indexesHashPart(sql: Sql, hashPart: string): Promise<boolean> {
  const start = `${STORE_DIR}/${hashPart}`;
  return (await sql`select from cache_paths where path > ${`${start}-`} and path < ${`${start}.`}`).count > 0;
}

export async function indexesRealisation(sql: Sql, drvHash: string, output: string): Promise<boolean> {
  return (await sql`select from realisations where drv_hash = ${drvHash} and output = ${output}`).count > 0;
}
