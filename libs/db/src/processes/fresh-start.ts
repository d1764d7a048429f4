import type { Sql } from "../connect";
import { expireProcesses } from "./processes";

/** For a database whose processes are known to be gone: their work is queued again, with no wait for their leases. */
export async function expireAllProcesses(sql: Sql): Promise<void> {
  for (const { id } of await sql<{ id: string }[]>`select id from processes`) await expireProcesses(sql, id);
}
