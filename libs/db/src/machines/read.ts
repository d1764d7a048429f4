import type { Machine as MachineView } from "@kiln/contracts";
import type { MachineEntry } from "@kiln/nix-core";
import type { Machine } from "@kiln/scheduler";
import { SEES_ALL, type Viewer } from "../accounts/visibility";
import type { Queries } from "../connect";
import { runningSteps } from "./running-steps";

/** The workers that take steps. */
export const activeWorkers = (sql: Queries) =>
  sql`select machine_selector from processes where role = 'worker' and not draining`;

export interface MachineState extends Machine {
  error: string | null;
}

/**
 * Reads the machines for the scheduler. If workers are running but none of them selects a machine, that machine counts
 * as down.
 */
export const readMachineStates = (sql: Queries) => sql<MachineState[]>`
  with workers as materialized (select distinct machine_selector from (${activeWorkers(sql)}) active)
  select id, name, systems, supported_features, mandatory_features, missing_systems, missing_features, max_jobs, speed,
    case when unserved then 'no running worker has it in its KILN_WORKER_MACHINES' else error end as error,
    case when drained then 'drained' when health = 'down' or unserved then 'down'
      when needs_trial then 'untried' else 'available' end as state,
    busy, most_faults, clearing
  from machines,
    lateral (select coalesce(not bool_or(name ~ machine_selector), false) as unserved from workers) served,
    lateral (
      select coalesce(array_agg(class_id), '{}') as busy, coalesce(max(cardinality(faulted_on)), 0) as most_faults,
        coalesce(bool_or(process_id is null), false) as clearing
      from attempts, lateral (select class_id, faulted_on from steps where id = step_id limit 1) step
      where machine_id = machines.id and slot is not null
    ) taken
  where not removed order by id`;

/** What a worker needs to reach a machine and look after it. */
export interface MachineAccess extends MachineEntry {
  id: number;
  removed: boolean;
  drained: boolean;
  health: MachineView["health"];
  /** Milliseconds until a machine that is down may be tried again. */
  retryIn: number;
  needsTrial: boolean;
  missingSystems: string[];
  missingFeatures: string[];
  /** Changes with its entry, and whenever workers must connect anew. */
  version: string;
  addedAt: string;
}

export const machineVersion = (sql: Queries) =>
  sql`concat_ws(' ', extract(epoch from changed_at), extract(epoch from added_at))`;

/** A removed machine is still listed while it has an attempt or a serve session left. */
export const readMachineAccess = (sql: Queries) => sql<MachineAccess[]>`
  select id, name, systems, key, max_jobs, speed, supported_features, mandatory_features, host_key, removed, drained,
    health, needs_trial, missing_systems, missing_features, ${machineVersion(sql)} as version, added_at,
    greatest(0, extract(epoch from retry_at - now()) * 1000)::float8 as retry_in
  from machines
  where not removed or exists (select from attempts where machine_id = machines.id and slot is not null)
    or exists (select from serve_sessions where machine_id = machines.id)`;

export type StoredMachine = Omit<MachineView, "warnings" | "missing"> &
  Pick<MachineAccess, "missingSystems" | "missingFeatures">;

export const listMachines = (
  sql: Queries,
  { after = 0, limit = 100_000, id = null, viewer = SEES_ALL }: MachineFilter = {},
) => sql<StoredMachine[]>`
  select id, name, origin, systems, key, max_jobs, speed, supported_features, mandatory_features,
    coalesce(host_key, seen_host_key) as host_key, health, drained, error, error_at, retry_at, load, free_disk,
    missing_systems, missing_features,
    (select count(*) from attempts where machine_id = machines.id and slot is not null) as busy_slots,
    ${runningSteps(sql, sql`attempts.machine_id = machines.id and attempts.slot is not null`, viewer)} as running
  from machines where not removed and id > ${after}::bigint and (${id}::bigint is null or id = ${id}) order by id limit ${limit}`;

interface MachineFilter {
  after?: number;
  limit?: number;
  id?: number | null;
  viewer?: Viewer;
}
