import { startPostgres } from "@kiln/embedded";
import { onCleanup, tempDir } from "@kiln/testkit";
import { connect, type Sql } from "../src/connect";
import { migrate } from "../src/migrate";

/** An empty farm's database, on a PostgreSQL of its own, until clean-up. */
export async function startDatabase(): Promise<Sql> {
  const server = await startPostgres(await tempDir());
  onCleanup(() => server.stop());
  const sql = connect(`${server.url}&synchronous_commit=off`);
  onCleanup(() => sql.end());
  await migrate(sql);
  return sql;
}
