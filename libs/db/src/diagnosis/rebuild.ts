import type { StorePath } from "@kiln/nix-core";
import type { Queries } from "../connect";
import { firstRun, readBaseline } from "../history/baseline";
import { NO_RESULT } from "../jobs/status";

/**
 * Finds the build that a job had before this one: the last that came to a result, or else the last of any kind.
 * Evaluations in which the job had no build are passed over.
 */
export async function findEarlierBuild(sql: Queries, buildId: number, job: string) {
  const [first] = await sql<
    { id: number | null }[]
  >`select min(evaluation_id) as id from jobs where build_id = ${buildId}`;
  if (!first?.id) return undefined;
  const { earlier } = await readBaseline(sql, first.id, null);
  const last = (except: string[]) => sql`
    (select build from (${firstRun(sql, earlier, sql`${job}`, sql`run.build is not null and run.status <> all(${except})`)}) last)`;
  const [build] = await sql<{ id: number; drvPath: StorePath }[]>`
    select id, drv_path from builds where id = coalesce(${last(NO_RESULT)}, ${last([])})`;
  return build;
}

/** Returns null if the derivation never became a step, because a cache had its outputs. */
export async function readDerivationText(sql: Queries, drvPath: StorePath): Promise<Buffer | null> {
  const [row] = await sql<{ text: Buffer }[]>`
    select text from derivations where step_id = (select id from steps where drv_path = ${drvPath})`;
  return row?.text ?? null;
}
