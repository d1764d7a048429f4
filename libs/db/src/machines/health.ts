import { backoffMs, FAULTS_RESET_AFTER } from "@kiln/scheduler";
import { only, storable, type Sql } from "../connect";

/**
 * Everyone can see a machine's error, and a store path in it may belong to a private project. The attempt keeps the
 * whole message.
 */
const withoutStorePaths = (error: string) => error.replace(/\b[0-9a-z]{32}-[\w+.?=-]+/g, "…");

/** Takes a machine out of service for a pause that grows with each fault. Faults within one pause count as one. */
export async function markMachineDown(sql: Sql, id: number, error: string, needsTrial: boolean): Promise<void> {
  await sql.begin(async (tx) => {
    const [machine] = await tx<{ faults: number }[]>`
      select faults from machines where id = ${id} and (health <> 'down' or retry_at <= now()) for no key update`;
    if (!machine) return;
    await tx`
      update machines set health = 'down', faults = faults + 1, error = ${storable(withoutStorePaths(error), 2000)}, error_at = now(),
        needs_trial = ${needsTrial},
        retry_at = now() + make_interval(secs => ${backoffMs(machine.faults + 1) / 1000})
      where id = ${id}`;
  });
}

/** Records a successful probe. The count of faults is reset only if the last one was long enough ago. */
export async function markMachineUp(sql: Sql, id: number, vitals: { load: number | null; freeDisk: number | null }) {
  await sql`
    update machines set health = 'up', retry_at = null, needs_trial = false, load = ${vitals.load}, free_disk = ${vitals.freeDisk},
      faults = case when health = 'up' and error_at < now() - make_interval(secs => ${FAULTS_RESET_AFTER})
        then 0 else faults end
    where id = ${id} and (health <> 'down' or retry_at <= now())`;
}

/** Pins a host key on first contact. Returns the pinned key, which may be an earlier one. */
export async function pinHostKey(sql: Sql, id: number, key: string): Promise<string> {
  const rows = await sql<{ key: string }[]>`
    update machines set seen_host_key = coalesce(seen_host_key, ${key}) where id = ${id} returning seen_host_key as key`;
  return only(rows).key;
}

/** Whether the machine is down, or its Nix is known to lack something that steps of this class need. */
export async function isKeptFromClass(sql: Sql, id: number, classId: number): Promise<boolean> {
  const rows = await sql`
    select from machines, classes
    where machines.id = ${id} and classes.id = ${classId}
      and (health = 'down' or system = any(missing_systems) or features && missing_features)`;
  return rows.count > 0;
}
