import { backoffMs, FAULTS_RESET_AFTER } from "@kiln/scheduler";
import { only, storable, type Sql } from "../connect";
import { machineVersion } from "./read";

/**
 * Everyone can see a machine's error, and a store path in it may belong to a private project. The attempt keeps the
 * whole message.
 */
const withoutStorePaths = (error: string) => error.replace(/\b[0-9a-z]{32}-[\w+.?=-]+/g, "…");

/**
 * Takes a machine out of service for a pause that grows with each fault. Faults within one pause count as one. If it
 * needs a trial build, workers also connect anew, since their sessions would keep the settings that are at fault.
 */
export async function markMachineDown(sql: Sql, id: number, error: string, needsTrial: boolean): Promise<void> {
  await sql.begin(async (tx) => {
    if (needsTrial) await tx`update machines set needs_trial = true, added_at = now() where id = ${id}`;
    const [machine] = await tx<{ faults: number }[]>`
      select faults from machines where id = ${id} and (health <> 'down' or retry_at <= now()) for no key update`;
    if (!machine) return;
    await tx`
      update machines set health = 'down', faults = faults + 1, error = ${storable(withoutStorePaths(error), 2000)}, error_at = now(),
        retry_at = now() + make_interval(secs => ${backoffMs(machine.faults + 1) / 1000})
      where id = ${id}`;
  });
}

export interface PassedCheck {
  load: number | null;
  freeDisk: number | null;
  /** What its Nix lacks of its entry. Null if the check did not look at whether it can build. */
  missing: { systems: string[]; features: string[] } | null;
}

/**
 * Records a successful check, unless the machine is no longer the `version` that was checked. The count of faults is
 * reset only if the last one was long enough ago. Once Nix has gained something, workers must connect anew, since
 * their sessions still lack it.
 */
export async function markMachineUp(sql: Sql, id: number, version: string, { load, freeDisk, missing }: PassedCheck) {
  const systems = sql`coalesce(${missing?.systems ?? null}::text[], missing_systems)`;
  const features = sql`coalesce(${missing?.features ?? null}::text[], missing_features)`;
  await sql`
    update machines set health = 'up', retry_at = null, needs_trial = false, load = ${load}, free_disk = ${freeDisk},
      missing_systems = ${systems}, missing_features = ${features},
      added_at = case when missing_systems <@ ${systems} and missing_features <@ ${features} then added_at else now() end,
      faults = case when health = 'up' and error_at < now() - make_interval(secs => ${FAULTS_RESET_AFTER})
        then 0 else faults end
    where id = ${id} and ${machineVersion(sql)} = ${version} and (health <> 'down' or retry_at <= now())
      and (${missing !== null} or not needs_trial)`;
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
