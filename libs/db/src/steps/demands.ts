// Loads stored steps, lets the scheduler work out what they inherit, and stores that. Callers hold the lock on the graph.
import type { StorePath } from "@kiln/nix-core";
import {
  preferLighterJobset,
  raiseDependencies,
  raiseStep,
  type ChoosePayer,
  type Demand,
  type StoredStep,
} from "@kiln/scheduler";
import { idsOf, json, type Transaction } from "../connect";
import { byId, readShares } from "./shares";
import { UNFINISHED } from "./transitions";

// A bump's time is read in whole microseconds, so that it can be stored again exactly.
const columns = (tx: Transaction) => tx`
  id, jobset_id, priority, estimate as estimated_seconds, remaining as critical_path_seconds, timeout, max_silent,
  (extract(epoch from bumped_at) * 1000000)::bigint as bumped_at`;

/** Applies a jobset's new demands to steps that were stored before, and to all that those wait for. */
export async function raiseDemands(tx: Transaction, jobsetId: number, demands: ReadonlyMap<StorePath, Demand>) {
  const [shares, steps] = await tx.batch([
    readShares(tx),
    tx<(StoredStep & { drvPath: StorePath })[]>`
      select ${columns(tx)}, drv_path from steps where drv_path = any(${[...demands.keys()]}) and status = any(${UNFINISHED})`,
  ]);
  const choosePayer = preferLighterJobset(jobsetId, byId(shares));
  const raised = steps.flatMap(({ drvPath, ...before }) => {
    const demand = demands.get(drvPath);
    const step = demand ? raiseStep(before, demand, choosePayer) : before;
    return step === before ? [] : [step];
  });
  await storeAndPassDown(tx, raised, choosePayer);
}

/** Passes these steps' bumps, priorities, limits and critical paths down to all that they wait for. */
export async function passDemandsDown(tx: Transaction, ids: readonly number[]): Promise<void> {
  if (ids.length > 0) await storeAndPassDown(tx, raiseLevel(await readLevel(tx, ids)));
}

/** Each round trip stores one level of the graph and reads the next. */
async function storeAndPassDown(tx: Transaction, first: readonly StoredStep[], choosePayer?: ChoosePayer) {
  for (let raised = first; raised.length > 0;) {
    const [, level] = await tx.batch([store(tx, raised), readLevel(tx, idsOf(raised))]);
    raised = raiseLevel(level, choosePayer);
  }
}

type LevelRow = StoredStep & { dependencies: number[] | null };

/** The given steps, each with the ids that it waits for, and then those unfinished dependencies, each with null. */
const readLevel = (tx: Transaction, ids: readonly number[]) => tx<LevelRow[]>`
  with dependents as materialized (
    select ${columns(tx)}, array(select dependency_id from edges where step_id = steps.id and pending) as dependencies
    from steps where id = any(${ids})
  )
  select * from dependents
  union all
  select ${columns(tx)}, null from steps
  where id = any(array(select unnest(dependencies) from dependents)) and status = any(${UNFINISHED})`;

function raiseLevel(rows: readonly LevelRow[], choosePayer?: ChoosePayer): StoredStep[] {
  const dependents = rows.flatMap(({ dependencies, ...step }) => (dependencies ? [{ ...step, dependencies }] : []));
  const dependencies = rows.filter((row) => row.dependencies === null);
  return raiseDependencies(dependents, dependencies, choosePayer);
}

// This is no join, since a plan that was made for a small table would read all steps for each level.
const store = (tx: Transaction, steps: readonly StoredStep[]) => tx`
  update steps set (jobset_id, priority, remaining, timeout, max_silent, bumped_at) = (
    select "jobsetId", priority, "criticalPathSeconds", timeout, "maxSilent",
      'epoch'::timestamptz + "bumpedAt" * interval '1 microsecond'
    from jsonb_to_record((select ${json(tx, Object.fromEntries(steps.map((step) => [step.id, step])))})->id::text) as raised(
      "jobsetId" int, priority int, "criticalPathSeconds" float8, timeout int, "maxSilent" int, "bumpedAt" bigint))
  where id = any(${idsOf(steps)})`;
