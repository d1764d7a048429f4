import type { Sql } from "../connect";

export interface SessionRecord {
  token: string;
  pid: number | null;
  machineId: number;
}

export async function recordSession(sql: Sql, processId: string, { token, pid, machineId }: SessionRecord) {
  await sql`insert into sessions (token, machine_id, process_id, pid) values (${token}, ${machineId}, ${processId}, ${pid})`;
}

/** Forgets a session that its worker closed. One that was abandoned meanwhile is left to be killed. */
export async function forgetSession(sql: Sql, token: string): Promise<void> {
  await sql`delete from sessions where token = ${token} and process_id is not null`;
}

export const listAbandonedSessions = (sql: Sql) =>
  sql<SessionRecord[]>`select token, pid, machine_id from sessions where process_id is null`;

export async function confirmKilled(sql: Sql, token: string): Promise<void> {
  await sql`delete from sessions where token = ${token}`;
}

/** Frees the slots of ended attempts on machines where no abandoned session is left. True if there were any. */
export async function freeOrphanedSlots(sql: Sql): Promise<boolean> {
  const freed = await sql`
    update attempts set slot = null
    where slot is not null and process_id is null
      and not exists (select from sessions where machine_id = attempts.machine_id and process_id is null)`;
  return freed.count > 0;
}
