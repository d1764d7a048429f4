import { StartError } from "@kiln/settings";
import { only, type Queries, type Sql } from "./connect";
import { lock } from "./locks";
import farm from "./migrations/001-farm.sql?raw";
import fieldWords from "./migrations/002-field-words.sql?raw";
import choosingJobs from "./migrations/003-choosing-jobs.sql?raw";
import faultsAndFairness from "./migrations/004-faults-and-fairness.sql?raw";

/** Append only: a released migration never changes. */
const MIGRATIONS = [farm, fieldWords, choosingJobs, faultsAndFairness];

/** The newest format of the database that this Kiln knows. */
export const DATABASE_FORMAT = MIGRATIONS.length;

/** Brings the database to the format `upTo`, unless it is past that. */
export async function migrate(sql: Sql, upTo = DATABASE_FORMAT): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "migrations");
    await tx`create table if not exists migrations (version int primary key, at timestamptz not null default now())`;
    const version = await readFormat(tx);
    for (const [index, statements] of MIGRATIONS.slice(0, upTo).entries()) {
      if (index < version) continue;
      await tx.unsafe(statements).simple();
      await tx`insert into migrations (version) values (${index + 1})`;
    }
  });
}

/** Refuses a database that a newer Kiln has migrated. */
export async function readFormat(sql: Queries): Promise<number> {
  const { version } = only(
    await sql<{ version: number }[]>`select coalesce(max(version), 0) as version from migrations`,
  );
  if (version <= DATABASE_FORMAT) return version;
  throw new StartError(
    `The database has format ${version}, and this Kiln knows only up to ${DATABASE_FORMAT}. Run a newer Kiln.`,
  );
}

interface DatabaseFacts {
  version: string;
  encoding: string;
  readOnly: boolean;
  mayCreate: boolean;
  migrated: boolean;
}

/** Checks whether a database is fit for Kiln, without writing to it. One that Kiln has never used has the format 0. */
export async function inspectDatabase(sql: Sql) {
  const { migrated, ...facts } = only(
    await sql<DatabaseFacts[]>`
      select split_part(current_setting('server_version'), ' ', 1) as version,
        current_setting('server_encoding') as encoding, current_setting('transaction_read_only')::boolean as read_only,
        coalesce(has_schema_privilege(current_schema(), 'create'), false) as may_create,
        to_regclass('migrations') is not null as migrated`,
  );
  return { ...facts, format: migrated ? await readFormat(sql) : 0 };
}
