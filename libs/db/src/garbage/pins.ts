import type { Sql, Transaction } from "../connect";
import { lockShared } from "../locks";
import { buildName, holding, type Holder } from "./holds";

export async function setPinned(sql: Sql, id: number, pinned: boolean): Promise<void> {
  await sql.begin(async (tx) => {
    // The graph is locked first, as it is in the collector, so that the two cannot deadlock.
    await lockShared(tx, "graph");
    if (pinned) await holdBuild(tx, id, { kind: "moment" });
    await tx`update builds set pinned = ${pinned} where id = ${id}`;
  });
}

/** Keeps a build that was chosen as an input, until the evaluation that names it is stored. */
export async function holdInputBuild(sql: Sql, id: number): Promise<void> {
  await sql.begin((tx) => holdBuild(tx, id, { kind: "hour" }));
}

async function holdBuild(tx: Transaction, id: number, holder: Holder): Promise<void> {
  const outputs = await tx<{ path: string }[]>`
    select value as path from builds, jsonb_each_text(outputs) where id = ${id} and value is not null`;
  await tx.batch(holding(tx, holder, [buildName(id), ...outputs.map(({ path }) => path)]));
}
