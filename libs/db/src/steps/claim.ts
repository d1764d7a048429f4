import type { StorePath } from "@kiln/nix-core";
import {
  admitToWorker,
  freeSlots,
  isSuspect,
  mayJoinWorker,
  timeLimits,
  type Candidate,
  type Placement,
  type Situation,
  type Wanters,
} from "@kiln/scheduler";
import { only, type Sql, type Transaction } from "../connect";
import { lock, lockShared } from "../locks";
import { readMachineStates } from "../machines/read";
import { wantersColumn } from "./limits";
import { readyColumns } from "./ready";
import type { Resolved } from "./resolve";
import { byId, readShares } from "./shares";
import { startSteps } from "./transitions";

/*
 * PostgreSQL plans a prepared statement once, perhaps while the tables are empty. `limit 1` and `offset 0` make it look
 * rows up by key first. Otherwise it might scan every row that has the wanted status.
 */

/** An attempt that a worker has just claimed, with all that it needs to carry it out. */
export interface Claim {
  attemptId: number;
  stepId: number;
  classId: number;
  machineId: number;
  log: string;
  name: string;
  drvPath: StorePath;
  resolved: Resolved | null;
  /** The text of the derivation to build, which is the resolved one if there is one. */
  text: Buffer;
  inputs: StorePath[];
  timeout: number;
  maxSilent: number;
}

/**
 * For this few steps, it is cheaper to ask at once which machines have their inputs than to spend a round trip on
 * finding out whether that matters.
 */
const FEW_STEPS = 4;

type Decide = (situation: Omit<Situation, "classes" | "turn">) => Placement[];

/**
 * Lets `decide` place the offered steps that are still ready, along with interrupted steps that should return to their
 * machines, and then claims slots and attempts for them. Workers take turns here, so each one sees the true load of
 * every machine.
 */
export async function claimSteps(sql: Sql, processId: string, offered: readonly number[], decide: Decide) {
  return sql.begin(async (tx): Promise<Claim[]> => {
    const few = offered.length <= FEW_STEPS;
    const [, , lease, machines, ready, jobsets, inputBytesIfFew] = await tx.batch([
      lockShared(tx, "graph"),
      lock(tx, "placement"),
      tx<{ leased: boolean; now: number }[]>`
        select exists (select from processes where id = ${processId}) as leased,
          (extract(epoch from now()) * 1000)::float8 as now`,
      readMachineStates(tx),
      tx<(Omit<Candidate, "inputBytesByMachine"> & { workersLost: number })[]>`
        select ${readyColumns(tx)}, faulted_on, avoided, return_to, workers_lost
        from (
          select unnest(${offered}::bigint[])
          union (select id from steps where status = 'ready' and return_to is not null limit 1000)
        ) wanted(step_id), lateral (select * from steps where id = step_id limit 1) steps
        where status = 'ready'`,
      readShares(tx),
      readInputBytes(tx, few ? offered : []),
    ]);
    const { leased, now } = only(lease);
    const free = machines.filter((machine) => machine.state === "available" && freeSlots(machine) > 0);
    if (!leased || ready.length === 0 || free.length === 0) return [];

    const inputBytes = byStep(few || free.length === 1 ? inputBytesIfFew : await readInputBytes(tx, offered));
    const running = ready.some((step) => isSuspect(step.workersLost)) ? await readWorkersLost(tx, processId) : [];
    const candidates = ready
      .filter((step) => mayJoinWorker(running, step.workersLost))
      .map((step) => ({
        ...step,
        inputBytesByMachine: inputBytes.get(step.id) ?? new Map<number, number>(),
      }));
    const chosen = decide({ candidates, machines, jobsets: byId(jobsets), now });
    // The slots of suspects that are turned away here are filled in the next round, which these claims set off.
    const steps = byId(ready);
    const placements = admitToWorker(running, chosen, ({ stepId }) => steps.get(stepId)?.workersLost ?? 0);
    if (placements.length === 0) return [];

    const claims = placements.map((placement) => claim(tx, processId, placement).execute());
    const stepIds = placements.map((placement) => placement.stepId);
    const [rows] = await Promise.all([Promise.all(claims), startSteps(tx, stepIds)]);
    return rows.map(only).map(({ wanters, ...claimed }) => ({ ...claimed, ...timeLimits(claimed, wanters) }));
  });
}

/** How many workers each of a worker's running steps has lost. */
async function readWorkersLost(tx: Transaction, processId: string): Promise<number[]> {
  const rows = await tx<{ workersLost: number }[]>`
    select (select workers_lost from steps where id = step_id) from attempts
    where slot is not null and process_id = ${processId}`;
  return rows.map(({ workersLost }) => workersLost);
}

interface InputBytes {
  stepId: number;
  machineId: number;
  bytes: number;
}

const readInputBytes = (tx: Transaction, stepIds: readonly number[]) => tx<InputBytes[]>`
    select step_id, machine_id, sum(nar_size)::float8 as bytes
    from derivations, unnest(inputs) input,
      lateral (select machine_id, nar_size from machine_paths join cache_paths using (path) where path = input offset 0) present
    where step_id = any(${stepIds})
    group by step_id, machine_id`;

function byStep(rows: readonly InputBytes[]) {
  const inputBytes = new Map<number, Map<number, number>>();
  for (const { stepId, machineId, bytes } of rows) {
    inputBytes.set(stepId, (inputBytes.get(stepId) ?? new Map<number, number>()).set(machineId, bytes));
  }
  return inputBytes;
}

/** `timeout` and `maxSilent` are what the step has inherited. */
type ClaimRow = Claim & { wanters: Wanters };

const claim = (tx: Transaction, processId: string, { stepId, machineId }: Placement) => tx<ClaimRow[]>`
  with attempt as (
    insert into attempts (step_id, machine_id, process_id, slot, ready_at)
    select ${stepId}, id, ${processId}, slot, least(now(), greatest(
      (select ready_at from steps where id = ${stepId}),
      (select max(finished_at) from attempts where step_id = ${stepId})))
    from machines, generate_series(1, max_jobs) slot
    where id = ${machineId}
      and slot <> all(array(select slot from attempts where machine_id = ${machineId} and slot is not null))
    limit 1
    returning id, log, machine_id
  )
  select attempt.id as attempt_id, steps.id as step_id, class_id, machine_id, log, name, drv_path, resolved, inputs,
    coalesce(resolved_text, text) as text, timeout, max_silent, ${wantersColumn(tx)} as wanters
  from attempt, steps join derivations on step_id = steps.id
  where steps.id = ${stepId}`;

/** Gives a row if some machine may have a free slot. Far cheaper than a claim that finds none. */
export const findFreeSlot = (sql: Sql) => sql`
  select from machines
  where not removed and not drained and health <> 'down'
    and max_jobs > (select count(*) from attempts where machine_id = machines.id and slot is not null)
  limit 1`;
