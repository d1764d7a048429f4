// The settings of a farm are in its own environment, which the shell that makes its backup need not share.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseCacheUrl } from "@kiln/settings";
import { z } from "zod";
import type { Configuration } from "./configuration";

const OutsideParts = z.object({
  database: z.boolean(),
  bucket: z.string().optional(),
  cacheFolder: z.string().optional(),
});
type OutsideParts = z.infer<typeof OutsideParts>;

const recordFile = (dataDir: string) => join(dataDir, "outside-parts.json");

export const ownCacheFolder = (dataDir: string) => join(dataDir, "cache");

export function recordOutsideParts({ env, settings }: Configuration): void {
  const dataDir = settings.KILN_DATA_DIR;
  const cache = parseCacheUrl(settings.KILN_CACHE_URL);
  const parts: OutsideParts = {
    database: Boolean(env.KILN_DATABASE_URL),
    ...("bucket" in cache && { bucket: cache.bucket }),
    ...("folder" in cache && cache.folder !== ownCacheFolder(dataDir) && { cacheFolder: cache.folder }),
  };
  const file = recordFile(dataDir);
  writeFileSync(`${file}.new`, `${JSON.stringify(parts)}\n`, { flush: true });
  renameSync(`${file}.new`, file);
}

/** As of the last start. */
export function readOutsideParts(dataDir: string): OutsideParts {
  const file = recordFile(dataDir);
  return existsSync(file) ? OutsideParts.parse(JSON.parse(readFileSync(file, "utf8"))) : { database: false };
}
