/*
 * A tombstone stands for files that nothing else in the database names any more. It is deleted after its files, so the
 * next collection can finish the work of an interrupted one. While a collection has claimed a tombstone, nobody may
 * write those files.
 */
import type { NarInfo, Realisation, StorePath } from "@kiln/nix-core";
import type { Sql, Transaction } from "../connect";
import { fenced, type CollectionRun } from "./collections";

export type Tombstone =
  | {
      kind: "path";
      name: StorePath;
      url: string;
      /** Another path has the same NAR file. */
      shared: boolean;
      realisations: Omit<Realisation, "path">[];
    }
  /** A path whose publisher never reported it. Its NAR file can be found only by reading its narinfo. */
  | { kind: "unindexed"; name: StorePath }
  | { kind: "log" | "upload"; name: string };

const AT_ONCE = 200;

/**
 * Claims the tombstones that are not held, and deletes those whose paths are indexed again. The caller has the lock
 * "garbage".
 */
export async function claimTombstones(tx: Transaction, run: CollectionRun, names: readonly string[]) {
  const [, claimed] = await tx.batch([
    tx`delete from tombstones where name = any(${names}) and (select true from cache_paths where path = name)`,
    tx<Tombstone[]>`
      update tombstones set claimed_by = ${run.id}
      where name = any(${names})
        and (select true from holds where holds.name in (tombstones.name, nar_hash) limit 1) is null
      returning name, kind, url, (select true from cache_paths where url = tombstones.url limit 1) is not null as shared,
        (select coalesce(jsonb_agg(one), '[]') from jsonb_array_elements(realisations) one
         where (select true from realisations where drv_hash = one->>'drvHash' and output = one->>'output') is null
        ) as realisations`,
  ]);
  return [...claimed];
}

/** Claims the next batch of tombstones after the name `after`. `last` is null when there are no more. */
export function claimLeftovers(sql: Sql, run: CollectionRun, after: string) {
  return fenced(sql, run, ["garbage"], async (tx) => {
    // Every collection decides anew which uploads are unused.
    await tx`delete from tombstones where kind = 'upload'`;
    const rows = await tx<
      { name: string }[]
    >`select name from tombstones where name > ${after} order by name limit ${AT_ONCE}`;
    const names = rows.map(({ name }) => name);
    return { last: names.at(-1) ?? null, tombstones: await claimTombstones(tx, run, names) };
  });
}

/** Records the NAR file of an unindexed path, which makes its tombstone an ordinary one, and claims that again. */
export function identifyUnindexedPath(sql: Sql, run: CollectionRun, { path, narHash, url }: NarInfo) {
  return fenced(sql, run, ["garbage"], async (tx) => {
    await tx`update tombstones set kind = 'path', nar_hash = ${narHash}, url = ${url}, claimed_by = null where name = ${path}`;
    return claimTombstones(tx, run, [path]);
  });
}

export async function deleteTombstones(sql: Sql, run: CollectionRun, names: readonly string[]): Promise<void> {
  await sql`delete from tombstones where name = any(${names}) and claimed_by = ${run.id}`;
}

/**
 * Returns those of these uploads that no evaluation uses and nothing holds. They are also claimed, except in a dry run.
 */
export function claimUnusedUploads(sql: Sql, run: CollectionRun, ids: readonly string[], dryRun: boolean) {
  return fenced(sql, run, ["garbage"], async (tx): Promise<Tombstone[]> => {
    const unused = await tx<{ name: string; kind: "upload" }[]>`
      select name, 'upload' as kind from unnest(${ids}::text[]) upload(name)
      where (select true from holds where holds.name = upload.name limit 1) is null and (
        select true from evaluations
        where uploads(recipe) @> array[name] and (select true from garbage_evaluations where id = evaluations.id) is null
        limit 1) is null`;
    if (dryRun) return [...unused];
    const names = unused.map(({ name }) => name);
    await tx`insert into tombstones (name, kind) select unnest(${names}::text[]), 'upload' on conflict do nothing`;
    return claimTombstones(tx, run, names);
  });
}
