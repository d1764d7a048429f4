import type { StorePath } from "@kiln/nix-core";
import type { Queries } from "../connect";

export async function findFirstEvaluationOf(sql: Queries, buildId: number): Promise<number | null> {
  const [row] = await sql<
    { id: number | null }[]
  >`select min(evaluation_id) as id from jobs where build_id = ${buildId}`;
  return row?.id ?? null;
}

export async function findBuildOfJob(sql: Queries, evaluationId: number, job: string) {
  const [build] = await sql<{ id: number; drvPath: StorePath }[]>`
    select id, drv_path from builds
    where id = (select build_id from jobs where evaluation_id = ${evaluationId} and name = ${job})`;
  return build;
}

/** Returns null if the derivation never became a step, because a cache had its outputs. */
export async function readDerivationText(sql: Queries, drvPath: StorePath): Promise<Buffer | null> {
  const [row] = await sql<{ text: Buffer }[]>`
    select text from derivations where step_id = (select id from steps where drv_path = ${drvPath})`;
  return row?.text ?? null;
}
