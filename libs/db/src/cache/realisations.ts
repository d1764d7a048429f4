import type { DrvHash, Realisation, StorePath } from "@kiln/nix-core";
import { json, type Queries } from "../connect";

/** The realised outputs of derivations, by hash and then by name. */
export type Realised = Map<DrvHash, Map<string, StorePath>>;

export async function findRealised(sql: Queries, hashes: readonly DrvHash[]): Promise<Realised> {
  const realised: Realised = new Map();
  if (hashes.length === 0) return realised;
  const rows = await sql<
    Realisation[]
  >`select drv_hash, output, path from realisations where drv_hash = any(${hashes})`;
  for (const { drvHash, output, path } of rows) {
    realised.set(drvHash, (realised.get(drvHash) ?? new Map<string, StorePath>()).set(output, path));
  }
  return realised;
}

/**
 * Records realisations that have been written to the cache, and stores the output paths on the step and its builds.
 * Call it just before the step succeeds.
 */
export function recordRealisations(sql: Queries, stepId: number, realisations: readonly Realisation[]) {
  const outputs = () => json(sql, Object.fromEntries(realisations.map(({ output, path }) => [output, path])));
  return sql`
    with of_step as (update derivations set outputs = ${outputs()} where step_id = ${stepId}),
      of_builds as (update builds set outputs = ${outputs()} where step_id = ${stepId})
    insert into realisations (drv_hash, output, path)
    select * from jsonb_to_recordset(${json(sql, realisations)}) as realised("drvHash" text, output text, path text)
    order by "drvHash", output
    on conflict (drv_hash, output) do update set path = excluded.path, signed_by = ''`;
}
