import { idsOf, type Sql } from "./connect";
import { lock } from "./locks";
import { requeueSteps } from "./steps/transitions";

export type Role = "api" | "worker";

export async function registerProcess(sql: Sql, process: { id: string; role: Role; host: string }, seconds: number) {
  await sql`
    insert into processes (id, role, host, expires_at)
    values (${process.id}, ${process.role}, ${process.host}, now() + make_interval(secs => ${seconds}))`;
}

/** False if the lease has been taken away. */
export async function renewLease(sql: Sql, id: string, seconds: number): Promise<boolean> {
  const renewed =
    await sql`update processes set expires_at = now() + make_interval(secs => ${seconds}) where id = ${id}`;
  return renewed.count > 0;
}

/**
 * Takes the leases that have run out, and `leaving`'s. Their steps and evaluations are queued again. Their slots stay
 * taken until their sessions are killed. True if there was such a lease.
 */
export async function expireProcesses(sql: Sql, leaving: string | null = null): Promise<boolean> {
  const due = () => sql`expires_at < now() or id = ${leaving}`;
  if ((await sql`select from processes where ${due()}`).count === 0) return false;
  return sql.begin(async (tx) => {
    await lock(tx, "graph");
    const gone = (await tx<{ id: string }[]>`delete from processes where ${due()} returning id`).map(({ id }) => id);
    const steps = await tx<{ id: number }[]>`
      update attempts set status = 'interrupted', error = 'The worker stopped', finished_at = now()
      where status = 'running' and process_id = any(${gone}::uuid[])
      returning step_id as id`;
    await tx`update attempts set process_id = null where slot is not null and process_id = any(${gone}::uuid[])`;
    await requeueSteps(tx, idsOf(steps));
    await tx`update evaluations set status = 'queued' where status = 'evaluating' and process_id is null`;
    return gone.length > 0;
  });
}

export async function hasWorker(sql: Sql): Promise<boolean> {
  return (await sql`select from processes where role = 'worker' and expires_at > now() limit 1`).count > 0;
}
