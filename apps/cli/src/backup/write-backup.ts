/*
 * A file of the cache is written before the row that names it, and only the collector deletes one. So, while the
 * collector is paused, a copy that starts after the database's snapshot has every file that the snapshot names.
 */
import { existsSync, readFileSync } from "node:fs";
import { open, opendir } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { readFormat, type Sql } from "@kiln/db";
import { dumpDatabase, pauseCollections } from "@kiln/db/backup";
import { isCollecting } from "@kiln/db/garbage";
import { readSecret, SIGNING_KEY } from "@kiln/db/secrets";
import { Secrets } from "@kiln/secrets";
import { StartError } from "@kiln/settings";
import { version } from "../../package.json";
import { codeOf, CommandError, EXIT } from "../terminal/exit";
import { printStderr } from "../terminal/output";
import { secretKeyFile } from "../up/configuration";
import { settleKeyFile } from "../up/key-file";
import type { ArchiveWriter } from "./archive";
import { BACKUP_FORMAT, CACHE, MANIFEST, type Manifest, rowsName, SECRET_FILES, type Summary } from "./format";

const COLLECTION_MINUTES = 60;
/** Files that are still being written. */
const PARTIAL = "partial";

export interface BackupSource {
  /** A pool of exactly one connection. */
  sql: Sql;
  dataDir: string;
  running: boolean;
  cacheFolder: string | null;
}

export async function writeBackup(
  archive: ArchiveWriter,
  { sql, dataDir, running, cacheFolder }: BackupSource,
  signal: AbortSignal,
): Promise<Omit<Summary, "file">> {
  await readFormat(sql);
  const stayedPaused = await pauseCollections(sql);
  if (running) await awaitCollector(sql, signal);

  if (!running) await settleKeyFile(sql, dataDir);
  const secretKey = await hasItsSecretKey(sql, dataDir);
  let takenAt = "";
  await dumpDatabase(sql, {
    outline(database) {
      takenAt = database.takenAt;
      const manifest: Manifest = { format: BACKUP_FORMAT, kiln: version, database, cache: !!cacheFolder, secretKey };
      return archive.addBytes(MANIFEST, Buffer.from(`${JSON.stringify(manifest, null, 2)}\n`));
    },
    rows: (table, part, rows) => archive.addBytes(rowsName(table, part), gzipSync(rows, { level: 3 })),
  });
  for (const name of SECRET_FILES) {
    const file = join(dataDir, name);
    if (secretKey || file !== secretKeyFile(dataDir)) await addFile(archive, name, file);
  }
  const cache = cacheFolder === null ? null : await addCache(archive, cacheFolder);

  if (!(await stayedPaused().catch(() => false))) {
    throw new CommandError("The farm's database stopped during the backup. Make the backup again.", EXIT.failed);
  }
  await archive.seal();
  return { dataDir, format: BACKUP_FORMAT, takenAt, secretKey, cache };
}

async function awaitCollector(sql: Sql, signal: AbortSignal): Promise<void> {
  if (!(await isCollecting(sql))) return;
  printStderr(`Waiting up to ${COLLECTION_MINUTES} minutes for the garbage collection that is running`);
  const deadline = Date.now() + COLLECTION_MINUTES * 60_000;
  while (await isCollecting(sql)) {
    if (Date.now() > deadline) throw new CommandError("The garbage collection still runs. Try later.", EXIT.failed);
    await sleep(200);
    signal.throwIfAborted();
  }
}

/** False for a farm that gets KILN_SECRET_KEY from its environment, even if an earlier start left the file. */
async function hasItsSecretKey(sql: Sql, dataDir: string): Promise<boolean> {
  const file = secretKeyFile(dataDir);
  if (!existsSync(file)) return false;
  try {
    await readSecret(sql, new Secrets(readFileSync(file, "utf8").trim()), SIGNING_KEY);
    return true;
  } catch (error) {
    if (error instanceof StartError) return false;
    throw error;
  }
}

async function addCache(archive: ArchiveWriter, root: string) {
  const total = { files: 0, bytes: 0 };
  async function addFolder(prefix: string): Promise<void> {
    for await (const entry of await opendir(join(root, prefix))) {
      const key = prefix + entry.name;
      if (key === PARTIAL || key === "lost+found") continue;
      const size = entry.isDirectory() ? "folder" : await addFile(archive, CACHE + key, join(root, key));
      if (size === "folder") await addFolder(`${key}/`);
      else if (size !== null) {
        total.files++;
        total.bytes += size;
      }
    }
  }
  await addFolder("");
  return total;
}

/** Follows links, as the farm does. Gives the file's size, or null if it is not there. */
async function addFile(archive: ArchiveWriter, name: string, path: string): Promise<number | "folder" | null> {
  const file = await open(path).catch((error: unknown) => {
    if (codeOf(error) === "ENOENT") return null;
    throw error;
  });
  if (!file) return null;
  try {
    const stats = await file.stat();
    if (stats.isDirectory()) return "folder";
    const content = file.createReadStream({ autoClose: false, highWaterMark: Math.min(stats.size + 1, 1024 ** 2) });
    await archive.add({ name, size: stats.size, modifiedAt: stats.mtime, content });
    return stats.size;
  } finally {
    await file.close();
  }
}
