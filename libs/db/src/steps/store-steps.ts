import type { DrvHash, StorePath } from "@kiln/nix-core";
import { durationKey, estimateDuration, inheritDemands, type Demand } from "@kiln/scheduler";
import { isUnavailable } from "../cache/lost-paths";
import { idsOf, json, only, type Queries, type Transaction } from "../connect";
import { passDemandsDown, raiseDemands } from "./demands";
import { findOutgrownTimeouts } from "./limits";
import { CACHED_FAILURES, findRetriableCauses, reopenSteps, settleSteps, UNFINISHED } from "./transitions";

export type Outputs = Record<string, StorePath | null>;

/** What it takes to resolve a derivation of which an input or an output has no path yet. */
export interface Floating {
  /** Null for a fixed output, which has its path whatever its inputs turn out to be. */
  drvHash: DrvHash | null;
  inputs: { drvPath: StorePath; drvHash: DrvHash; output: string }[];
  /** The outputs of its other input derivations. */
  known: StorePath[];
}

export interface PlannedStep {
  drvPath: StorePath;
  name: string;
  system: string;
  features: string[];
  prefersLocal: boolean;
  needsResolving: boolean;
  text: Buffer;
  outputs: Outputs;
  inputs: StorePath[];
  floating: Floating | null;
  /** Input derivations whose outputs no cache has. Each is a step: in the same plan, or stored already. */
  dependencies: StorePath[];
}

/** Finds the derivations that planning can stop at, because their steps are unfinished or have a cached failure. */
export async function findUnfinishedOrFailedSteps(
  sql: Queries,
  drvPaths: readonly StorePath[],
): Promise<Set<StorePath>> {
  const rows = await sql<{ drvPath: StorePath }[]>`
    select drv_path from steps
    where drv_path = any(${drvPaths}) and status = any(${[...UNFINISHED, ...CACHED_FAILURES, "dependency-failed"]})
      and not failure_cleared`;
  return new Set(rows.map((row) => row.drvPath));
}

/** Adds steps to the graph for the jobs in `wanted`. The caller holds the lock on the graph. */
export async function storeSteps(
  tx: Transaction,
  jobsetId: number,
  steps: readonly PlannedStep[],
  wanted: readonly (readonly [StorePath, Demand])[],
): Promise<void> {
  if (wanted.length === 0) return;
  const estimate = await estimator(tx, jobsetId, steps);
  const graph = new Map(steps.map((step) => [step.drvPath, { ...step, estimatedSeconds: estimate(step.name) }]));
  const demands = inheritDemands(graph, wanted);

  const fresh = await insertSteps(tx, jobsetId, [...graph.values()], demands);
  const existing = [...demands].filter(([drvPath]) => !fresh.has(drvPath));
  const existingIds = idsOf(
    await tx<{ id: number }[]>`select id from steps where drv_path = any(${existing.map(([p]) => p)})`,
  );
  const reopened = await reopenSteps(tx, [
    ...(await findRetriableCauses(tx, existingIds)),
    ...(await findStepsWithLostOutputs(tx, existingIds)),
  ]);

  const opened = [...fresh.values(), ...reopened];
  await tx`update steps set jobset_id = ${jobsetId} where id = any(${reopened})`;
  await storeDerivations(tx, steps, opened);
  await settleSteps(tx, opened);
  if (existing.length === 0) return;
  const retried = await retryOutgrownTimeouts(tx, jobsetId, new Map(existing));
  await raiseDemands(tx, jobsetId, new Map(existing));
  await passDemandsDown(tx, retried);
}

/**
 * Reopens the steps that timed out under lower limits than are now wanted, and returns all that this opens. A step
 * records only one cause of its failure, so mending that one may bring up the next.
 */
async function retryOutgrownTimeouts(tx: Transaction, jobsetId: number, demands: ReadonlyMap<StorePath, Demand>) {
  let opened: number[] = [];
  for (;;) {
    const reopened = await reopenSteps(tx, await findOutgrownTimeouts(tx, demands));
    if (reopened.length === 0) return opened;
    await tx`update steps set jobset_id = ${jobsetId} where id = any(${reopened})`;
    opened = opened.concat(await settleSteps(tx, reopened));
  }
}

async function estimator(tx: Transaction, jobsetId: number, steps: readonly PlannedStep[]) {
  const { known, typical } = only(
    await tx<{ known: Record<string, number> | null; typical: number | null }[]>`
      select
        (select jsonb_object_agg(name, seconds) from durations
         where name = any(${steps.map((step) => durationKey(step.name))})) as known,
        (select typical from usage where jobset_id = ${jobsetId}) as typical`,
  );
  const seconds = new Map(Object.entries(known ?? {}));
  return (name: string) => estimateDuration(name, seconds, typical);
}

async function insertSteps(
  tx: Transaction,
  jobsetId: number,
  steps: readonly (PlannedStep & { estimatedSeconds: number })[],
  demands: ReadonlyMap<StorePath, Demand>,
): Promise<Map<StorePath, number>> {
  if (steps.length === 0) return new Map();
  const classIds = new Map<string, number>();
  const rows = [];
  for (const { drvPath, name, system, features, prefersLocal, needsResolving, estimatedSeconds } of steps) {
    const key = JSON.stringify([system, features, prefersLocal]);
    const classId = classIds.get(key) ?? (await ensureClass(tx, system, features, prefersLocal));
    classIds.set(key, classId);
    rows.push({ drvPath, name, classId, needsResolving, estimatedSeconds, ...demands.get(drvPath) });
  }
  const inserted = await tx<{ id: number; drvPath: StorePath }[]>`
    insert into steps
      (drv_path, name, class_id, jobset_id, needs_resolving, priority, estimate, remaining, timeout, max_silent)
    select "drvPath", name, "classId", ${jobsetId}, "needsResolving", priority, "estimatedSeconds",
      "estimatedSeconds" + "downstreamSeconds", timeout, "maxSilent"
    from jsonb_to_recordset(${json(tx, rows)}) as step(
      "drvPath" text, name text, "classId" int, "needsResolving" boolean, priority int, "estimatedSeconds" float8,
      "downstreamSeconds" float8, timeout int, "maxSilent" int)
    on conflict (drv_path) do nothing
    returning id, drv_path`;
  return new Map(inserted.map(({ id, drvPath }) => [drvPath, id]));
}

async function ensureClass(tx: Transaction, system: string, features: string[], local: boolean): Promise<number> {
  const rows = await tx<{ id: number }[]>`
    with known as (
      select id from classes where system = ${system} and features = ${features} and prefers_local = ${local}
    ), added as (
      insert into classes (system, features, prefers_local)
      select ${system}, ${features}, ${local} where not exists (select from known)
      returning id
    )
    select id from known union all select id from added`;
  return only(rows).id;
}

/**
 * Finds the steps that succeeded but whose outputs have left the cache. A step whose outputs are present succeeded
 * while the plan was being made.
 */
async function findStepsWithLostOutputs(tx: Transaction, ids: readonly number[]): Promise<number[]> {
  return idsOf(
    await tx<{ id: number }[]>`
      select id from steps join derivations on step_id = id
      where id = any(${ids}) and status = 'succeeded' and exists (
        select from jsonb_each_text(outputs) output
        where case
          when floating->>'drvHash' is null then ${isUnavailable(tx, tx`output.value`)}
          else
            (select true from realisations realised
             where drv_hash = floating->>'drvHash' and realised.output = output.key) is null
          end)`,
  );
}

/** A reopened step takes the new plan's edges, since caches have changed since its old ones were made. */
async function storeDerivations(tx: Transaction, steps: readonly PlannedStep[], opened: readonly number[]) {
  if (steps.length === 0) return;
  const rows = await tx<{ id: number; drvPath: StorePath }[]>`select id, drv_path from steps where id = any(${opened})`;
  const ids = new Map(rows.map(({ id, drvPath }) => [drvPath, id]));
  const planned = steps.flatMap((step) => {
    const id = ids.get(step.drvPath);
    return id === undefined ? [] : [{ ...step, id }];
  });
  const derivations = planned.map(({ id, text, outputs, inputs, floating }) => ({
    id,
    text: text.toString("base64"),
    outputs,
    inputs,
    floating,
  }));
  await tx.batch([
    tx`
      insert into derivations (step_id, text, outputs, inputs, floating)
      select id, decode(text, 'base64'), outputs, inputs, floating
      from jsonb_to_recordset(${json(tx, derivations)})
        as planned(id bigint, text text, outputs jsonb, inputs text[], floating jsonb)
      on conflict (step_id) do nothing`,
    tx`delete from edges where step_id = any(${idsOf(planned)}) and pending`,
    tx`
      insert into edges (step_id, dependency_id, pending)
      select edge.step_id, dependency.id, dependency.status <> 'succeeded'
      from unnest(
        ${planned.flatMap((step) => step.dependencies.map(() => step.id))}::bigint[],
        ${planned.flatMap((step) => step.dependencies)}::text[]
      ) as edge(step_id, drv_path),
      lateral (select id, status from steps where drv_path = edge.drv_path limit 1) dependency
      on conflict do nothing`,
  ]);
}
