import type { StorePath } from "@kiln/nix-core";
import { Ledger, type Demand } from "@kiln/scheduler";
import { idsOf, json, type Fragment, type Transaction } from "../connect";
import { byId, readShares } from "./shares";
import { UNFINISHED } from "./transitions";

/** Applies new demands to steps that were stored before. Returns those that changed. */
export async function raiseDemands(
  tx: Transaction,
  jobsetId: number,
  demands: readonly (readonly [StorePath, Demand])[],
): Promise<number[]> {
  const rows = demands.map(([drvPath, demand]) => ({ drvPath, ...demand }));
  const source = tx`
    select (select id from steps where drv_path = "drvPath") as id, null::timestamptz as bumped_at, priority, after,
      timeout, "maxSilent" as max_silent
    from jsonb_to_recordset(${json(tx, rows)})
      as demand("drvPath" text, priority int, after float8, timeout int, "maxSilent" int)`;
  return raise(tx, source, jobsetId, await heavierJobsets(tx, jobsetId));
}

/** Passes these steps' bumps, priorities, limits and remaining paths down to all that they wait for. */
export async function passDemandsDown(tx: Transaction, ids: readonly number[], jobsetId: number | null): Promise<void> {
  const heavier = ids.length > 0 && jobsetId !== null ? await heavierJobsets(tx, jobsetId) : [];
  for (let frontier = ids; frontier.length > 0;) {
    const source = tx`
      select dependency_id as id, min(bumped_at) as bumped_at, max(priority) as priority, max(remaining) as after,
        max(timeout) as timeout, max(max_silent) as max_silent
      from steps join edges on step_id = steps.id
      where steps.id = any(${frontier}) and pending
      group by dependency_id`;
    frontier = await raise(tx, source, jobsetId, heavier);
  }
}

/** A shared step goes to the jobset that has used less, so that it does not wait behind the other's backlog. */
async function heavierJobsets(tx: Transaction, jobsetId: number): Promise<number[]> {
  const shares = byId(await readShares(tx));
  const ledger = new Ledger(shares);
  return [...shares.keys()].filter((other) => ledger.usedPerShare(other) > ledger.usedPerShare(jobsetId));
}

async function raise(tx: Transaction, source: Fragment, jobsetId: number | null, heavier: number[]) {
  const raised = () => tx`
    least(steps.bumped_at, demand.bumped_at), greatest(steps.priority, demand.priority),
    greatest(steps.remaining, steps.estimate + demand.after), greatest(steps.timeout, demand.timeout),
    greatest(steps.max_silent, demand.max_silent),
    case when steps.jobset_id = any(${heavier}::int[]) then ${jobsetId}::int else steps.jobset_id end`;
  return idsOf(
    await tx<{ id: number }[]>`
      with demand as materialized (${source})
      update steps set (bumped_at, priority, remaining, timeout, max_silent, jobset_id) = (${raised()})
      from demand
      where steps.id = demand.id and steps.status = any(${UNFINISHED})
        and (steps.bumped_at, steps.priority, steps.remaining, steps.timeout, steps.max_silent, steps.jobset_id)
          is distinct from (${raised()})
      returning steps.id`,
  );
}
