import type { Queries, Sql } from "../connect";

export interface SessionRecord {
  token: string;
  pid: number | null;
  machineId: number;
}

export async function recordSession(sql: Sql, processId: string, { token, pid, machineId }: SessionRecord) {
  await sql`insert into serve_sessions (token, machine_id, process_id, pid) values (${token}, ${machineId}, ${processId}, ${pid})`;
}

export async function abandonSession(sql: Queries, token: string): Promise<void> {
  await sql`update serve_sessions set process_id = null where token = ${token}`;
}

/** Like `abandonSession`, but also works for a session that was never recorded. */
export async function recordAbandonedSession(sql: Sql, { token, pid, machineId }: SessionRecord): Promise<void> {
  await sql`
    insert into serve_sessions (token, machine_id, pid) select ${token}, id, ${pid} from machines where id = ${machineId}
    on conflict (token) do update set process_id = null`;
}

/**
 * Lists the sessions whose remote processes must be killed. Those on a machine that is down are left until it is back.
 */
export const listAbandonedSessions = (sql: Sql) => sql<(SessionRecord & { name: string })[]>`
  select token, pid, machine_id, name from serve_sessions join machines on machines.id = machine_id
  where process_id is null and health <> 'down'`;

/** Deletes a session whose remote process is known to be gone. */
export async function forgetSession(sql: Sql, token: string): Promise<void> {
  await sql`delete from serve_sessions where token = ${token}`;
}

/** Frees the slots of ended attempts on machines where no abandoned session is left. True if there were any. */
export async function freeOrphanedSlots(sql: Sql): Promise<boolean> {
  const freed = await sql`
    update attempts set slot = null
    where slot is not null and process_id is null
      and not exists (select from serve_sessions where machine_id = attempts.machine_id and process_id is null)`;
  return freed.count > 0;
}
