import { existsSync, lstatSync, realpathSync } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { connect } from "@kiln/db";
import { defaultDataDir } from "@kiln/settings";
import { ArchiveWriter } from "../backup/archive";
import { writeBackup } from "../backup/write-backup";
import { abortOnSignals, codeOf, CommandError, messageOf } from "../terminal/exit";
import { print, printJson, printStderr, warning } from "../terminal/output";
import { size, timestamp } from "../terminal/text";
import { withEmbeddedDatabase } from "../up/embedded-database";
import { ownCacheFolder, readExternalServices } from "../up/external-services";

export interface BackupOptions {
  data?: string;
  cache: boolean;
  json?: boolean;
}

export async function backup(name: string, options: BackupOptions): Promise<void> {
  const file = resolve(name);
  const dataDir = options.data ? resolve(options.data) : defaultDataDir();
  const cacheFolder = cacheFolderToCopy(dataDir, options);
  checkTarget(file, cacheFolder);

  const signal = abortOnSignals("backup");
  const summary = await withEmbeddedDatabase(dataDir, (url, running) =>
    writeAtomically(file, signal, async (archive) => {
      printStderr(`Backing up the ${running ? "running" : "stopped"} farm in ${dataDir}`);
      const sql = connect(url, 1, { lasting: true });
      try {
        const written = await writeBackup(archive, { sql, dataDir, running, cacheFolder }, signal);
        return { file, bytes: archive.bytes, ...written };
      } finally {
        await sql.end({ timeout: 1 });
      }
    }),
  );
  if (!summary.secretKey)
    printStderr(warning("The farm's KILN_SECRET_KEY is not in the backup, which is useless without it."));
  if (options.json) printJson(summary);
  else print(`Wrote ${file} (${size(summary.bytes)}): the farm as of ${timestamp(summary.takenAt)}`);
}

/**
 * Refuses an external database or an S3 cache, which a backup cannot hold. Gives the cache's folder, or null if the
 * cache is to be left out.
 */
function cacheFolderToCopy(dataDir: string, options: BackupOptions): string | null {
  const external = readExternalServices(dataDir);
  if (external.database || (!options.data && process.env.KILN_DATABASE_URL)) {
    throw new CommandError(
      'This farm has an outside database (KILN_DATABASE_URL), and "kiln backup" is for the embedded one. ' +
        "Back it up with pg_dump, then copy the cache, and keep the secret key.",
    );
  }
  if (!options.cache) return null;
  if (external.bucket) {
    throw new CommandError(
      `This farm's cache is in the S3 bucket ${external.bucket} (KILN_CACHE_URL), which "kiln backup" does not copy. ` +
        "Add --no-cache to back up the rest.",
    );
  }
  const folder = external.cacheFolder ?? ownCacheFolder(dataDir);
  if (external.cacheFolder && !existsSync(join(folder, "nix-cache-info"))) {
    throw new CommandError(`The farm's cache is not in ${folder}. Check that it is mounted, or add --no-cache.`);
  }
  return folder;
}

function checkTarget(file: string, cacheFolder: string | null): void {
  if (lstatSync(file, { throwIfNoEntry: false })) {
    throw new CommandError(`${file} exists already. Name a new file for the backup.`);
  }
  if (!existsSync(dirname(file))) throw new CommandError(`There is no folder ${dirname(file)}.`);
  if (cacheFolder && existsSync(cacheFolder)) {
    const within = `${realpathSync(dirname(file))}/`.startsWith(`${realpathSync(cacheFolder)}/`);
    if (within) throw new CommandError(`${file} is within the cache that it would hold. Name a file elsewhere.`);
  }
}

/** Writes to a temporary file, which gets the final name only once it is complete and synced to the disk. */
async function writeAtomically<T>(file: string, signal: AbortSignal, write: (archive: ArchiveWriter) => Promise<T>) {
  const draft = `${file}.${process.pid}.partial`;
  const handle = await open(draft, "wx", 0o600);
  try {
    const result = await write(new ArchiveWriter(handle, signal));
    await rename(draft, file);
    const folder = await open(dirname(file));
    await folder.sync().finally(() => folder.close());
    return result;
  } catch (error) {
    await rm(draft, { force: true });
    if (codeOf(error) === undefined) throw error;
    throw new CommandError(`The backup to ${file} failed: ${messageOf(error)}`);
  } finally {
    await handle.close();
  }
}
