import { only, type Sql } from "./connect";
import { readFormat } from "./migrate";

interface Facts {
  version: string;
  encoding: string;
  readOnly: boolean;
  mayCreate: boolean;
  migrated: boolean;
}

/** Whether a database is fit for Kiln. It only reads. One that Kiln has never used has the format 0. */
export async function inspectDatabase(sql: Sql) {
  const { migrated, ...facts } = only(
    await sql<Facts[]>`
      select split_part(current_setting('server_version'), ' ', 1) as version,
        current_setting('server_encoding') as encoding, current_setting('transaction_read_only')::boolean as read_only,
        coalesce(has_schema_privilege(current_schema(), 'create'), false) as may_create,
        to_regclass('migrations') is not null as migrated`,
  );
  return { ...facts, format: migrated ? await readFormat(sql) : 0 };
}
