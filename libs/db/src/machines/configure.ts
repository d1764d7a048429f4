import type { Machine } from "@kiln/contracts";
import type { MachineEntry } from "@kiln/nix-core";
import { json, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";

type Origin = Machine["origin"];

/**
 * Makes the machines file's entries the farm's machines of that origin. `fallback` is a machine only while the farm
 * has no other.
 */
export async function syncMachines(sql: Sql, listed: readonly MachineEntry[] | null, fallback: MachineEntry | null) {
  await changeMachines(sql, fallback, async (tx) => {
    if (listed) await replaceMachines(tx, "file", listed);
  });
}

export async function changeMachines<T>(
  sql: Sql,
  fallback: MachineEntry | null,
  change: (tx: Transaction) => Promise<T>,
) {
  const { result } = await sql.begin(async (tx) => {
    await lock(tx, "machines");
    const result = await change(tx);
    const others = await tx`select from machines where not removed and origin <> 'default' limit 1`;
    await replaceMachines(tx, "default", fallback && others.count === 0 ? [fallback] : []);
    return { result };
  });
  return result;
}

async function replaceMachines(tx: Transaction, origin: Origin, entries: readonly MachineEntry[]) {
  await putMachines(tx, origin, entries);
  const gone = await tx<{ id: number }[]>`
    select id from machines where origin = ${origin} and not removed and name <> all(${entries.map(({ name }) => name)})`;
  await removeMachines(
    tx,
    gone.map(({ id }) => id),
  );
}

/** A removed machine forgets its pinned host key, so that a reinstalled host can be added again. */
export async function removeMachines(tx: Transaction, ids: readonly number[]): Promise<void> {
  await tx`
    update machines set removed = true, drained = false, seen_host_key = null, error = null, error_at = null,
      changed_at = now()
    where id = any(${ids})`;
}

/** Adds or changes machines by name. A changed one is tried again at once, since the change may have mended it. */
export async function putMachines(tx: Transaction, origin: Origin, entries: readonly MachineEntry[]): Promise<void> {
  await tx`
    insert into machines as old
      (origin, name, systems, key, max_jobs, speed, supported_features, mandatory_features, host_key)
    select ${origin}, * from jsonb_to_recordset(${json(tx, entries)}) as entry(
      name text, systems text[], key text, "maxJobs" int, speed float8, "supportedFeatures" text[],
      "mandatoryFeatures" text[], "hostKey" text)
    on conflict (name) do update
    set origin = excluded.origin, systems = excluded.systems, key = excluded.key, max_jobs = excluded.max_jobs,
      speed = excluded.speed, supported_features = excluded.supported_features,
      mandatory_features = excluded.mandatory_features, host_key = excluded.host_key, removed = false,
      added_at = case when old.removed then now() else old.added_at end, needs_trial = false,
      changed_at = now(), health = 'unknown', faults = 0, retry_at = null
    where old.removed or
      (old.origin, old.systems, old.key, old.max_jobs, old.speed, old.supported_features, old.mandatory_features,
        old.host_key)
      is distinct from
      (excluded.origin, excluded.systems, excluded.key, excluded.max_jobs, excluded.speed, excluded.supported_features,
        excluded.mandatory_features, excluded.host_key)`;
}
