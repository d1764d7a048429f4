import { PARTIAL, type BinaryCache, type LogStore, type UploadStore } from "@kiln/cache";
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

export interface Removal {
  run: CollectionRun;
  /** The files that could not be deleted, and the first such error. */
  stuck: { count: number; first?: unknown };
}

/**
 * Deletes the files of every tombstone that nothing holds. These include logs, and whatever an interrupted collection
 * left behind.
 */
export async function removeLeftovers(stores: Stores, removal: Removal, signal: AbortSignal): Promise<void> {
  for (let after: string | null = ""; after !== null;) {
    signal.throwIfAborted();
    const { last, tombstones } = await claimLeftovers(stores.sql, removal.run, after);
    await removeFiles(stores, removal, tombstones);
    after = last;
  }
}

/**
 * Removes realisations, then narinfos, then NARs, so that a client never follows a reference to a missing file. A NAR,
 * log or upload that cannot be deleted keeps its tombstone for the next collection, and holds up no other.
 */
export async function removeFiles(stores: Stores, removal: Removal, claimed: readonly Tombstone[]): Promise<void> {
  if (claimed.length === 0) return;
  const { cache } = stores;
  const left = new Set<string>();
  const orLeave = (name: string, deletion: Promise<void>) =>
    deletion.catch(async (error: unknown) => {
      // This throws if the storage deletes nothing at all, which ends the collection.
      await cache.storage.remove([`${PARTIAL}/probe`]);
      left.add(name);
      removal.stuck.count++;
      removal.stuck.first ??= error;
    });

  const paths = claimed.filter((one) => one.kind === "path");
  const realisations = paths.flatMap((path) => path.realisations);
  await cache.storage.remove(await Promise.all(realisations.map((realisation) => cache.realisationKey(realisation))));
  const names = paths.map(({ name }) => name);
  const unshared = paths.filter(({ shared }) => !shared);
  const nars = unshared.map(({ url }) => url);
  await cache.withdraw(names, nars).catch(async () => {
    // A narinfo that stays does end the collection, since the paths that it refers to must then stay too.
    await cache.withdraw(names, []);
    for (const { name, url } of unshared) await orLeave(name, cache.withdraw([name], [url]));
  });

  for (const one of claimed) {
    if (one.kind === "log") await orLeave(one.name, stores.logs.remove(one.name));
    if (one.kind === "upload") await orLeave(one.name, stores.uploads.remove(one.name));
    if (one.kind === "unindexed") await removeStray(stores, removal, one.name);
  }
  const removed = claimed.map(({ name }) => name).filter((name) => !left.has(name));
  await deleteTombstones(stores.sql, removal.run, removed);
}

async function removeStray(stores: Stores, removal: Removal, path: StorePath): Promise<void> {
  const info = await stores.cache.findOwn(path);
  if (info) await removeFiles(stores, removal, await identifyUnindexedPath(stores.sql, removal.run, info));
}
