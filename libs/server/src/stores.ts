import { randomUUID } from "node:crypto";
import { BinaryCache, NarSources, storageAt, UploadStore } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { ensureSecret, SIGNING_KEY } from "@kiln/db/secrets";
import { readCacheLogins } from "@kiln/local-nix";
import { generateSecretKey, parseSecretKey } from "@kiln/nix-core";
import { Secrets } from "@kiln/secrets";
import { parseCacheUrl, StartError, type Settings } from "@kiln/settings";
import { CacheKeys, newKeyName } from "./cache-keys";
import { FarmKeys } from "./farm-keys";
import { messageOf } from "./log";

export const CACHE = "The cache (KILN_CACHE_URL)";

/** Opens the farm's secrets and its cache. The first process of a new farm generates the keys. */
export async function openStores(sql: Sql, settings: Settings) {
  const secrets = new Secrets(settings.KILN_SECRET_KEY, settings.KILN_NEW_SECRET_KEY);
  const signingKey = await ensureSecret(sql, secrets, SIGNING_KEY, () => generateSecretKey(newKeyName()));
  const publisher = await ensureSecret(sql, secrets, "cache-publisher", () => `kiln-${randomUUID()}`);
  const farmKey = await FarmKeys.open(sql, secrets);
  const cache = await orStartError(CACHE, async () => {
    const storage = await storageAt(parseCacheUrl(settings.KILN_CACHE_URL));
    return new BinaryCache(storage, parseSecretKey(signingKey), publisher);
  });
  const { substituters, netrcFile } = readCacheLogins();
  return {
    secrets,
    farmKey,
    cache,
    keys: new CacheKeys(sql, secrets, settings, cache),
    nars: new NarSources(cache, settings.KILN_UPSTREAMS ?? substituters, netrcFile),
    uploads: new UploadStore(cache.storage, publisher),
  };
}

/** Names the service in whatever `open` throws. */
export async function orStartError<T>(service: string, open: () => Promise<T>): Promise<T> {
  try {
    return await open();
  } catch (cause) {
    throw cause instanceof StartError
      ? cause
      : new StartError(`${service} cannot be used: ${messageOf(cause)}`, { cause });
  }
}
