import type { BinaryCache, LogStore, UploadStore } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import {
  claimLeftovers,
  deleteTombstones,
  identifyUnindexedPath,
  type CollectionRun,
  type Tombstone,
} from "@kiln/db/garbage";
import type { StorePath } from "@kiln/nix-core";

export interface Stores {
  sql: Sql;
  cache: BinaryCache;
  logs: LogStore;
  uploads: UploadStore;
}

/**
 * Deletes the files of every tombstone that nothing holds. These include logs, and whatever an interrupted collection
 * left behind.
 */
export async function removeLeftovers(stores: Stores, run: CollectionRun, signal: AbortSignal): Promise<void> {
  for (let after: string | null = ""; after !== null;) {
    signal.throwIfAborted();
    const { last, tombstones } = await claimLeftovers(stores.sql, run, after);
    await removeFiles(stores, run, tombstones);
    after = last;
  }
}

/** Removes realisations, then narinfos, then NARs, so that a client never follows a reference to a missing file. */
export async function removeFiles(stores: Stores, run: CollectionRun, claimed: readonly Tombstone[]): Promise<void> {
  if (claimed.length === 0) return;
  const { storage } = stores.cache;
  const paths = claimed.filter((one) => one.kind === "path");
  const realisations = paths.flatMap((path) => path.realisations);
  await storage.remove(await Promise.all(realisations.map((realisation) => stores.cache.realisationKey(realisation))));
  await stores.cache.withdraw(
    paths.map(({ name }) => name),
    paths.filter(({ shared }) => !shared).map(({ url }) => url),
  );

  for (const one of claimed) {
    if (one.kind === "log") await stores.logs.remove(one.name);
    if (one.kind === "upload") await stores.uploads.remove(one.name);
    if (one.kind === "unindexed") await removeStray(stores, run, one.name);
  }
  await deleteTombstones(
    stores.sql,
    run,
    claimed.map(({ name }) => name),
  );
}

async function removeStray(stores: Stores, run: CollectionRun, path: StorePath): Promise<void> {
  const info = await stores.cache.findOwn(path);
  if (info) await removeFiles(stores, run, await identifyUnindexedPath(stores.sql, run, info));
}
