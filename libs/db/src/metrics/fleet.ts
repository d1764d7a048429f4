import type { Sql } from "../connect";
import type { Role } from "../processes/processes";

/** Counts the processes that hold a lease. */
export const countProcesses = (sql: Sql) => sql<{ role: Role; draining: boolean; count: number }[]>`
  select role, draining, count(*) from processes where expires_at > now() group by 1, 2`;

export const readVitals = (sql: Sql) => sql<{ name: string; load: number | null; freeDisk: number | null }[]>`
  select name, load, free_disk from machines where not removed and health = 'up'`;
