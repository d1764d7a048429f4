import type { AuditEntry } from "@kiln/contracts";
import { storable, type Queries } from "../connect";

export async function recordAudit(sql: Queries, { user, address, project, action }: Omit<AuditEntry, "id" | "at">) {
  await sql`
    insert into audit (actor, address, project, project_id, action)
    values (${user}, ${address}, ${project}, (select id from projects where name = ${project}), ${storable(action, 2000)})`;
}

/**
 * Lists entries newest first. A project's entries are found by its id, so a later project of the same name does not
 * inherit them.
 */
export const listAudit = (sql: Queries, project: string | null, before: number, limit: number) => sql<AuditEntry[]>`
  select id, at, actor as user, address, project, action from audit
  where id < ${before} ${project === null ? sql`` : sql`and project_id = (select id from projects where name = ${project})`}
  order by id desc limit ${limit}`;
