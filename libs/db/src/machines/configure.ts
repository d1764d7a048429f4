import type { Machine, MachinesSetup } from "@kiln/contracts";
import type { MachineEntry } from "@kiln/nix-core";
import { json, only, storable, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";

type Origin = Machine["origin"];

type Problems = MachinesSetup["problems"];

/** The machine to use when the farm has no other. Null if there is to be none. */
type Fallback = MachineEntry | null;

/**
 * Replaces the machines that came from the machines file with `listed`. With null, it only adds or removes the
 * fallback.
 */
export async function syncMachines(sql: Sql, listed: readonly MachineEntry[] | null, fallback: Fallback) {
  await changeMachines(sql, fallback, async (tx) => {
    if (!listed) return;
    await replaceMachines(tx, "file", listed);
    await tx`insert into machines_file (problems) values ('[]') on conflict (singleton) do update set problems = '[]'`;
  });
}

/** Removes the machines of a file that is no longer given, and with them the last good list. */
export async function forgetMachinesFile(sql: Sql, fallback: Fallback): Promise<void> {
  await changeMachines(sql, fallback, async (tx) => {
    await replaceMachines(tx, "file", []);
    await tx`delete from machines_file`;
  });
}

/**
 * Records what is wrong with the machines file. Returns false if no valid file has been read before, so there is no
 * list to keep using.
 */
export async function recordFileProblems(sql: Sql, problems: Problems): Promise<boolean> {
  const stored = problems.map((problem) => ({ ...problem, message: storable(problem.message) }));
  return (await sql`update machines_file set problems = ${json(sql, stored)}`).count > 0;
}

export async function readFileProblems(sql: Sql): Promise<Problems> {
  return (await sql<{ problems: Problems }[]>`select problems from machines_file`)[0]?.problems ?? [];
}

/** Returns its id, or null if the name is taken. */
export function addMachine(sql: Sql, entry: MachineEntry, fallback: Fallback): Promise<number | null> {
  return changeMachines(sql, fallback, async (tx) => {
    const taken = await tx`select from machines where name = ${entry.name} and not removed and origin <> 'default'`;
    if (taken.count > 0) return null;
    await putMachines(tx, "api", [entry]);
    return only(await tx<{ id: number }[]>`select id from machines where name = ${entry.name}`).id;
  });
}

export const changeMachine = (sql: Sql, entry: MachineEntry, fallback: Fallback) =>
  changeMachines(sql, fallback, (tx) => putMachines(tx, "api", [entry]));

/** Removes a machine. The steps that are running on it are allowed to finish. */
export const removeMachine = (sql: Sql, id: number, fallback: Fallback) =>
  changeMachines(sql, fallback, (tx) => removeMachines(tx, [id]));

/** Resuming also ends a pause after a fault. */
export async function setDrained(sql: Sql, id: number, drained: boolean): Promise<void> {
  await sql`
    update machines set drained = ${drained}, retry_at = case when ${drained} or retry_at is null then retry_at else now() end
    where id = ${id}`;
}

/** Forgets the key that was pinned on first contact, so that the next contact pins another. */
export async function forgetHostKey(sql: Sql, id: number): Promise<void> {
  await sql`
    update machines set seen_host_key = null, added_at = now(), health = 'unknown', needs_trial = true, faults = 0,
      retry_at = null
    where id = ${id}`;
}

async function changeMachines<T>(sql: Sql, fallback: Fallback, change: (tx: Transaction) => Promise<T>): Promise<T> {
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
async function removeMachines(tx: Transaction, ids: readonly number[]): Promise<void> {
  await tx`
    update machines set removed = true, drained = false, seen_host_key = null, error = null, error_at = null,
      missing_systems = '{}', missing_features = '{}', changed_at = now()
    where id = any(${ids})`;
}

/**
 * Adds or changes machines by name. A changed one is checked again at once, since the change may have mended it. Unless
 * only its slots or its speed have changed, it gets no step before it has passed a trial build.
 */
async function putMachines(tx: Transaction, origin: Origin, entries: readonly MachineEntry[]): Promise<void> {
  await tx`
    insert into machines as old
      (origin, needs_trial, name, systems, key, max_jobs, speed, supported_features, mandatory_features, host_key)
    select ${origin}, true, * from jsonb_to_recordset(${json(tx, entries)}) as entry(
      name text, systems text[], key text, "maxJobs" int, speed float8, "supportedFeatures" text[],
      "mandatoryFeatures" text[], "hostKey" text)
    on conflict (name) do update
    set origin = excluded.origin, systems = excluded.systems, key = excluded.key, max_jobs = excluded.max_jobs,
      speed = excluded.speed, supported_features = excluded.supported_features,
      mandatory_features = excluded.mandatory_features, host_key = excluded.host_key, removed = false,
      added_at = case when old.removed then now() else old.added_at end,
      needs_trial = old.needs_trial or old.removed or
        (old.systems, old.key, old.supported_features, old.mandatory_features, old.host_key)
        is distinct from
        (excluded.systems, excluded.key, excluded.supported_features, excluded.mandatory_features, excluded.host_key),
      changed_at = now(), health = 'unknown', faults = 0, retry_at = null
    where old.removed or
      (old.origin, old.systems, old.key, old.max_jobs, old.speed, old.supported_features, old.mandatory_features,
        old.host_key)
      is distinct from
      (excluded.origin, excluded.systems, excluded.key, excluded.max_jobs, excluded.speed, excluded.supported_features,
        excluded.mandatory_features, excluded.host_key)`;
}
