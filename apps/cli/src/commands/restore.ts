import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { connect } from "@kiln/db";
import { requireProgram, startPostgres } from "@kiln/embedded";
import { defaultDataDir } from "@kiln/settings";
import { DamagedArchive, readArchive } from "../backup/archive";
import { readManifest, type Summary } from "../backup/format";
import { unpackBackup } from "../backup/unpack-backup";
import { abortOnSignals, codeOf, CommandError, messageOf } from "../terminal/exit";
import { print, printJson, printStderr, warning } from "../terminal/output";
import { shellWord, timestamp } from "../terminal/text";
import { lockDataFolder } from "../up/lock";
import { postgresFolder, restoreFolder } from "../up/preflight";

export interface RestoreOptions {
  data?: string;
  json?: boolean;
}

export async function restore(name: string, options: RestoreOptions): Promise<void> {
  const file = resolve(name);
  const dataDir = options.data ? resolve(options.data) : defaultDataDir();
  if (process.env.KILN_DATABASE_URL) {
    throw new CommandError('"kiln restore" makes a farm with an embedded database. Unset KILN_DATABASE_URL.');
  }
  requireEmpty(dataDir);

  const summary = await restoreFrom(file, dataDir).catch((error: unknown) => {
    if (error instanceof DamagedArchive) throw new CommandError(`${file} ${error.message}. Nothing was restored.`);
    if (codeOf(error) === undefined) throw error;
    throw new CommandError(`Cannot restore ${file}: ${messageOf(error)}. Nothing was restored.`);
  });
  if (!summary.secretKey)
    printStderr(warning("The backup has no secret key. Start the farm with its KILN_SECRET_KEY."));
  if (!summary.cache) printStderr(warning("The backup has no cache. Start the farm with its KILN_CACHE_URL."));
  else if (process.env.KILN_CACHE_URL)
    printStderr(warning("The cache is now in the data folder. Unset KILN_CACHE_URL."));
  if (options.json) printJson(summary);
  else
    print(`Restored the farm as of ${timestamp(summary.takenAt)}. Start it with: kiln up --data ${shellWord(dataDir)}`);
}

async function restoreFrom(file: string, dataDir: string): Promise<Summary> {
  const handle = await open(file);
  try {
    const signal = abortOnSignals("restore");
    const members = readArchive(handle, signal);
    const manifest = await readManifest(file, members);
    printStderr(`Restoring into ${dataDir}`);
    const cache = await fillAtomically(dataDir, async (draft) => {
      const postgres = await startPostgres(postgresFolder(draft), signal);
      const sql = connect(postgres.url, 1, { lasting: true });
      try {
        return await unpackBackup(members, manifest, sql, draft);
      } finally {
        await sql.end({ timeout: 1 });
        await postgres.stop();
      }
    });
    const { format, secretKey, database } = manifest;
    return { file, dataDir, format, takenAt: database.takenAt, secretKey, cache };
  } finally {
    await handle.close();
  }
}

function requireEmpty(dataDir: string, ...but: string[]): void {
  // The root of a new file system has this folder.
  const names = existsSync(dataDir) ? readdirSync(dataDir) : [];
  if (names.every((name) => name === "lost+found" || but.includes(name))) return;
  throw new CommandError(`${dataDir} is not empty. Name a new or empty folder with --data.`);
}

/**
 * Runs `fill` on a temporary folder, and then moves its contents into place. That folder is inside the data folder,
 * which may be a file system of its own. A failure leaves nothing behind.
 */
async function fillAtomically<T>(dataDir: string, fill: (draft: string) => Promise<T>): Promise<T> {
  const sync = requireProgram("sync", "coreutils");
  const created = mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  const lock = lockDataFolder(dataDir);
  const draft = restoreFolder(dataDir);
  try {
    requireEmpty(dataDir, "lock");
    mkdirSync(draft, { mode: 0o700 });
    try {
      const result = await fill(draft);
      // Syncing the file system once is far quicker than syncing each file.
      execFileSync(sync, ["-f", draft]);
      for (const name of readdirSync(draft)) renameSync(join(draft, name), join(dataDir, name));
      rmdirSync(draft);
      return result;
    } catch (error) {
      for (const path of [draft, join(dataDir, "lock")]) rmSync(path, { recursive: true, force: true });
      if (created) removeEmptyFolders(dataDir, created);
      throw error;
    }
  } finally {
    lock.release();
  }
}

function removeEmptyFolders(from: string, upTo: string): void {
  for (let folder = from; folder.startsWith(upTo) && readdirSync(folder).length === 0; folder = dirname(folder)) {
    rmdirSync(folder);
  }
}
