/*
 * A dump contains only rows, in the text format of COPY, which every release of PostgreSQL reads. The migrations create
 * the tables again, so a restore never runs a statement that comes from a file.
 */
import { only, type Queries, type Sql } from "../connect";
import { lockSharedForSession } from "../locks";
import { readFormat } from "../migrate";

export interface DumpOutline {
  format: number;
  /** A time at or just before the snapshot. */
  takenAt: string;
  /** The columns of each table, in the order of its rows' fields. */
  tables: Record<string, string[]>;
  /** The last value of each sequence that has been used. */
  sequences: Record<string, string>;
}

export interface DumpSink {
  outline(outline: DumpOutline): Promise<void>;
  /** Whole rows. `part` counts from 1 in each table. */
  rows(table: string, part: number, rows: Buffer): Promise<void>;
}

const PART_BYTES = 4 * 1024 ** 2;

/**
 * Keeps garbage collections from starting for as long as the single connection of `sql` stays open. The returned
 * function checks that the lock has been held without a break.
 */
export async function pauseCollections(sql: Sql): Promise<() => Promise<boolean>> {
  await lockSharedForSession(sql, "backups");
  return async () => (await sql`select from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()`).count > 0;
}

/** Streams a consistent snapshot of the database to `sink`. This blocks nothing except a migration. */
export async function dumpDatabase(sql: Sql, sink: DumpSink): Promise<void> {
  await sql.begin("isolation level repeatable read read only", async (tx) => {
    await tx`set local idle_in_transaction_session_timeout = 0`;
    const format = await readFormat(tx);
    const tables = await listTables(tx);
    const { takenAt } = only(await tx<{ takenAt: string }[]>`select now() as taken_at`);
    const sequences = await tx<{ name: string; last: string }[]>`
      select sequencename as name, last_value::text as last from pg_sequences
      where schemaname = current_schema() and last_value is not null`;
    await sink.outline({
      format,
      takenAt,
      tables,
      sequences: Object.fromEntries(sequences.map(({ name, last }) => [name, last])),
    });
    for (const [table, columns] of Object.entries(tables)) {
      const stream = await tx.unsafe(`copy ${copyTarget(table, columns)} to stdout`).readable();
      let part = 0;
      // If this throws in the middle of a COPY, the connection is unusable. It is closed when the command ends.
      for await (const rows of inParts(stream)) await sink.rows(table, ++part, rows);
    }
  });
}

/**
 * Lists the tables to dump. Unlogged tables are left out because their rows are disposable, and `migrations` because a
 * restore fills it itself.
 */
export async function listTables(sql: Queries): Promise<DumpOutline["tables"]> {
  const rows = await sql<{ name: string; columns: string[] }[]>`
    select relname as name, array(
      select attname::text from pg_attribute
      where attrelid = pg_class.oid and attnum > 0 and not attisdropped and attgenerated = '' order by attnum) as columns
    from pg_class
    where relnamespace = current_schema()::regnamespace and relkind = 'r' and relpersistence = 'p' and relname <> 'migrations'
    order by relname`;
  return Object.fromEntries(rows.map(({ name, columns }) => [name, columns]));
}

const quoted = (name: string) => `"${name.replaceAll('"', '""')}"`;

export const copyTarget = (table: string, columns: readonly string[]) =>
  `${quoted(table)} (${columns.map(quoted).join(", ")})`;

/** Splits the stream between rows. COPY escapes the line feeds within a row, so every remaining line feed ends one. */
async function* inParts(stream: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    bytes += chunk.length;
    const end = bytes < PART_BYTES ? 0 : chunk.lastIndexOf("\n") + 1;
    if (end > 0) {
      yield Buffer.concat([...held, chunk.subarray(0, end)]);
      held = [];
      bytes = chunk.length - end;
    }
    held.push(chunk.subarray(end));
  }
  if (bytes > 0) yield Buffer.concat(held);
}
