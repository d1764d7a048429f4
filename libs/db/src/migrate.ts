import { StartError } from "@kiln/settings";
import { only, type Sql } from "./connect";
import { lock } from "./locks";
import farm from "./migrations/001-farm.sql?raw";

/** Append only: a released migration never changes. */
const MIGRATIONS = [farm];

export async function migrate(sql: Sql): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "migrations");
    await tx`create table if not exists migrations (version int primary key, at timestamptz not null default now())`;
    const { version } = only(
      await tx<{ version: number }[]>`select coalesce(max(version), 0) as version from migrations`,
    );
    if (version > MIGRATIONS.length) {
      throw new StartError(
        `The database has format ${version}, and this Kiln knows only up to ${MIGRATIONS.length}. Run a newer Kiln.`,
      );
    }
    for (const [index, statements] of MIGRATIONS.entries()) {
      if (index < version) continue;
      await tx.unsafe(statements).simple();
      await tx`insert into migrations (version) values (${index + 1})`;
    }
  });
}
