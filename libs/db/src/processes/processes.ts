import type { MissingJail, Process } from "@kiln/contracts";
import { retryAfterLostWorker } from "@kiln/scheduler";
import { idsOf, json, type Sql } from "../connect";
import { lock } from "../locks";
import { activeWorkers } from "../machines/read";
import { failSteps, requeueOnSameMachine } from "../steps/transitions";

export type Role = Process["role"];

export interface ProcessEntry {
  role: Role;
  host: string;
  pid: number;
  /** A regular expression for the names of the machines that a worker drives. */
  machineSelector: string;
  draining: boolean;
  /** The ids of the secret keys that it was started with. */
  secretKeys?: string[];
}

export async function registerProcess(sql: Sql, id: string, entry: ProcessEntry, seconds: number) {
  const { role, host, pid, machineSelector, draining, secretKeys = [] } = entry;
  await sql`
    insert into processes (id, role, host, pid, machine_selector, draining, secret_keys, expires_at)
    values (${id}, ${role}, ${host}, ${pid}, ${machineSelector}, ${draining}, ${secretKeys}::text[],
      now() + make_interval(secs => ${seconds}))`;
}

/** Records how many evaluations an API runs at a time, and whether they have a jail. */
export async function describeEvaluator(sql: Sql, id: string, slots: number, missingJail: MissingJail | null) {
  await sql`
    update processes set evaluation_slots = ${slots}, missing_jail = nullif(${json(sql, missingJail)}, 'null')
    where id = ${id}`;
}

/** False if the lease has been taken away. */
export async function renewLease(
  sql: Sql,
  id: string,
  { draining, reachesRedis }: { draining: boolean; reachesRedis: boolean },
  seconds: number,
): Promise<boolean> {
  const renewed = await sql`
    update processes set draining = ${draining}, reaches_redis = ${reachesRedis}, renewed_at = now(),
      expires_at = now() + make_interval(secs => ${seconds})
    where id = ${id}`;
  return renewed.count > 0;
}

/**
 * Removes the processes whose leases have run out, and the process `leaving`. Their steps and evaluations are queued
 * again, but their slots stay taken until their serve sessions are killed. Returns whether it removed any.
 */
export async function expireProcesses(sql: Sql, leaving: string | null = null): Promise<boolean> {
  const due = () => sql`expires_at < now() or id = ${leaving}`;
  if ((await sql`select from processes where ${due()}`).count === 0) return false;
  return sql.begin(async (tx) => {
    await lock(tx, "graph");
    const gone = (await tx<{ id: string }[]>`delete from processes where ${due()} returning id`).map(({ id }) => id);
    const steps = await tx<{ id: number }[]>`
      update attempts
      set status = 'interrupted', interruption = 'lost-worker', error = 'The worker stopped', finished_at = now()
      where status = 'running' and process_id = any(${gone}::uuid[])
      returning step_id as id`;
    await tx`update attempts set process_id = null where slot is not null and process_id = any(${gone}::uuid[])`;
    await requeueOnSameMachine(tx, idsOf(steps));
    const counted = await tx<{ id: number; workersLost: number }[]>`
      update steps set workers_lost = workers_lost + 1 where id = any(${idsOf(steps)}) returning id, workers_lost`;
    for (const { id, workersLost } of counted) {
      const retry = retryAfterLostWorker(workersLost);
      if (retry.action === "abort") await failSteps(tx, [id], "aborted", retry.error);
    }
    await tx`update evaluations set status = 'queued' where status = 'evaluating' and process_id is null`;
    return gone.length > 0;
  });
}

export async function hasWorker(sql: Sql): Promise<boolean> {
  return (await sql`${activeWorkers(sql)} and expires_at > now() limit 1`).count > 0;
}

export const listProcesses = (sql: Sql, after: string, limit: number) => sql<Process[]>`
  select id, role, host, pid, draining, started_at, expires_at, missing_jail,
    (select count(*) from attempts where slot is not null and process_id = processes.id) as attempts
  from processes where id::text > ${after} order by id limit ${limit}`;

/** For a database whose processes are known to be gone: their work is queued again, with no wait for their leases. */
export async function expireAllProcesses(sql: Sql): Promise<void> {
  for (const { id } of await sql<{ id: string }[]>`select id from processes`) await expireProcesses(sql, id);
}
