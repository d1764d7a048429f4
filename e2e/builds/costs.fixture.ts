import { readFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "@kiln/db";
import { postgresUrl } from "@kiln/embedded";
import { type Farm, waitFor } from "@kiln/testkit";

export interface Statement {
  text: string;
  /** What it wrote to, such as "insert attempts". Triggers report this, so the wording of the SQL plays no part. */
  writes: string[];
  /** The id of its transaction, if it wrote. */
  transaction?: string;
}

/**
 * Makes the farm's PostgreSQL log every statement and every write. Returns a function that gives the statements which
 * have run since it was last called.
 */
export async function recordStatements(farm: Farm): Promise<() => Statement[]> {
  const folder = join(farm.dataDir, "postgres");
  const logged = () => readFileSync(join(folder, "server.log"), "utf8");

  const sql = connect(postgresUrl(folder), 1);
  await sql`
    create function report_write() returns trigger language plpgsql as $$
    begin
      raise log 'write in %: %', pg_current_xact_id(), tg_argv[0];
      return null;
    end $$`;
  const report = (name: string, event: string, table: string) =>
    sql.unsafe(`create trigger "${name}" after ${event} on ${table} execute function report_write('${name}')`);
  for (const { table } of await sql`select tablename as table from pg_tables where schemaname = current_schema`) {
    for (const event of ["insert", "update", "delete"]) await report(`${event} ${table}`, event, table);
  }
  for (const column of ["status", "milliseconds"]) {
    await report(`update attempts.${column}`, `update of ${column}`, "attempts");
  }
  await sql`alter system set log_statement = 'all'`;
  await sql`select pg_reload_conf()`;
  await sql.end();
  await waitFor("statements to be logged", () => logged().includes("log_statement"));

  let read = logged().length;
  return () => {
    const text = logged().slice(read);
    read += text.length;
    return parseLog(text);
  };
}

function parseLog(log: string): Statement[] {
  const statements: Statement[] = [];
  const latestOfProcess = new Map<string, Statement>();
  for (const entry of log.split(/^(?=\S.*\[\d+\] [A-Z]+: {2})/m)) {
    const [, pid = "", message = ""] = /^.*?\[(\d+)\] LOG: {2}([^]*)/.exec(entry) ?? [];
    const text = /^(?:statement|execute [^:]*):\s*([^]*)/.exec(message)?.[1];
    if (text !== undefined) {
      const statement = { text, writes: [] };
      statements.push(statement);
      latestOfProcess.set(pid, statement);
    }
    const write = /^write in (\d+): (.*)/.exec(message);
    const writer = latestOfProcess.get(pid);
    if (write && writer) {
      writer.transaction = write[1];
      writer.writes.push(write[2]);
    }
  }
  return statements;
}
