import type { DrvHash, Realisation, StorePath } from "@kiln/nix-core";
import { recordRealisations } from "../cache/realisations";
import { idsOf, json, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";
import { passDemandsDown } from "./demands";
import { replanStep } from "./replan";
import type { Floating, Outputs } from "./store-steps";
import { awaitStep, failSteps, requeueSteps, succeedStep } from "./transitions";

const BATCH_STEPS = 200;
const BATCH_BYTES = 16 * 1024 * 1024;

export type ResolvingStep = { id: number; drvPath: StorePath; outputs: Outputs } & (
  { floating: null; text: null } | { floating: Floating; text: Buffer }
);

/** What a machine builds in place of a step's own derivation. */
export interface Resolved {
  drvPath: StorePath;
  /**
   * The hashes under which its outputs are to be realised, starting with its own. Empty if their paths were known all
   * along.
   */
  hashes: DrvHash[];
}

export type Resolution =
  /** Its outputs are in a cache, and so are these realisations. */
  | { kind: "cached"; realisations: Realisation[] }
  | { kind: "unchanged" }
  | { kind: "resolved"; resolved: Resolved; text: Buffer; inputs: StorePath[]; outputCount: number }
  /** After `aborted` the step is planned again, which would not help one that is `given-up`. */
  | { kind: "failed" | "aborted" | "given-up"; error: string };

export const listResolvingSteps = (sql: Sql) => sql<ResolvingStep[]>`
  select id, drv_path, outputs, floating, text from (
    select *, sum(size) over (order by id) - size as bytes_before from (
      select id, drv_path, outputs, floating, case when floating is not null then text end as text,
        case when floating is null then 0 else octet_length(text) end as size
      from steps join derivations on step_id = id
      where status = 'resolving' order by id limit ${BATCH_STEPS}
    ) first
  ) counted
  where bytes_before < ${BATCH_BYTES}`;

/** Applies the resolutions to those steps that are still resolving. */
export async function finishResolving(sql: Sql, resolutions: ReadonlyMap<number, Resolution>): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "graph");
    const ids = [...resolutions.keys()];
    const still = new Set(
      idsOf(await tx<{ id: number }[]>`select id from steps where id = any(${ids}) and status = 'resolving'`),
    );
    await requeueSteps(
      tx,
      ids.filter((id) => still.has(id) && resolutions.get(id)?.kind === "unchanged"),
    );
    for (const [id, resolution] of resolutions) if (still.has(id)) await apply(tx, id, resolution);
  });
}

async function apply(tx: Transaction, id: number, resolution: Resolution): Promise<void> {
  switch (resolution.kind) {
    case "cached":
      if (resolution.realisations.length > 0) await recordRealisations(tx, id, resolution.realisations);
      await succeedStep(tx, id);
      return;
    case "resolved":
      return dispatchOnce(tx, id, resolution);
    case "failed":
      return failSteps(tx, [id], resolution.kind, resolution.error);
    case "aborted":
      return replanStep(tx, id, resolution.error);
    case "given-up":
      return failSteps(tx, [id], "aborted", resolution.error);
    case "unchanged":
      return;
  }
}

/** Of steps that resolve to the same derivation, one is built. The others wait for it, and are then resolved again. */
async function dispatchOnce(tx: Transaction, id: number, resolution: Extract<Resolution, { kind: "resolved" }>) {
  const { resolved, text, inputs, outputCount } = resolution;
  const [[twin], realised] = await tx.batch([
    tx<{ id: number }[]>`
      select step_id as id from derivations
      where resolved->>'drvPath' = ${resolved.drvPath} and resolved is not null
        and (select status in ('ready', 'running') or (status = 'waiting' and retry_at is not null)
             from steps where id = step_id)
      limit 1`,
    tx<object[]>`select from realisations where drv_hash = ${resolved.hashes[0] ?? null}`,
    tx`update derivations set resolved = ${json(tx, resolved)}, resolved_text = ${text}, inputs = ${inputs}
       where step_id = ${id}`,
  ]);
  // A step with the same resolved derivation has succeeded since the caller looked. This one stays resolving, and the
  // next round finds its outputs in the cache.
  if (realised.count === outputCount) return;
  if (!twin) return requeueSteps(tx, [id]);
  await awaitStep(tx, id, twin.id);
  await passDemandsDown(tx, [id]);
}
