import type { StorePath } from "@kiln/nix-core";
import { idsOf, type Sql } from "../connect";
import { lock } from "../locks";
import type { Outputs } from "./store-steps";
import { requeueSteps, succeedStep } from "./transitions";

export interface ResolvingStep {
  id: number;
  drvPath: StorePath;
  outputs: Outputs;
}

export const listResolvingSteps = (sql: Sql, limit: number) => sql<ResolvingStep[]>`
  select id, drv_path, outputs from steps join derivations on step_id = id
  where status = 'resolving' order by id limit ${limit}`;

/** Steps whose outputs turned out to be in a cache succeed without a build. The others become ready. */
export async function finishResolving(sql: Sql, ids: readonly number[], cached: ReadonlySet<number>): Promise<void> {
  await sql.begin(async (tx) => {
    await lock(tx, "graph");
    const still = idsOf(
      await tx<{ id: number }[]>`select id from steps where id = any(${ids}) and status = 'resolving'`,
    );
    await requeueSteps(
      tx,
      still.filter((id) => !cached.has(id)),
    );
    for (const id of still) if (cached.has(id)) await succeedStep(tx, id);
  });
}
