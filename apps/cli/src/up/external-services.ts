// Records which of a farm's services are external. Its settings are in its own environment, which the shell that makes
// a backup may not have.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseCacheUrl } from "@kiln/settings";
import { z } from "zod";
import type { Configuration } from "./configuration";

const ExternalServices = z.object({
  database: z.boolean(),
  bucket: z.string().optional(),
  cacheFolder: z.string().optional(),
});
type ExternalServices = z.infer<typeof ExternalServices>;

const recordFile = (dataDir: string) => join(dataDir, "outside-parts.json");

export const ownCacheFolder = (dataDir: string) => join(dataDir, "cache");

export function recordExternalServices({ env, settings }: Configuration): void {
  const dataDir = settings.KILN_DATA_DIR;
  const cache = parseCacheUrl(settings.KILN_CACHE_URL);
  const parts: ExternalServices = {
    database: Boolean(env.KILN_DATABASE_URL),
    ...("bucket" in cache && { bucket: cache.bucket }),
    ...("folder" in cache && cache.folder !== ownCacheFolder(dataDir) && { cacheFolder: cache.folder }),
  };
  const file = recordFile(dataDir);
  writeFileSync(`${file}.new`, `${JSON.stringify(parts)}\n`, { flush: true });
  renameSync(`${file}.new`, file);
}

/** Gives the services that were external at the last start. */
export function readExternalServices(dataDir: string): ExternalServices {
  const file = recordFile(dataDir);
  return existsSync(file) ? ExternalServices.parse(JSON.parse(readFileSync(file, "utf8"))) : { database: false };
}
