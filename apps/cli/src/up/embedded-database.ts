import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { postgresUrl, startPostgres } from "@kiln/embedded";
import { recordedFarm } from "../farm/record";
import { CommandError } from "../terminal/exit";
import { FolderInUse, type Lock, lockDataFolder } from "./lock";
import { checkDataFolder, postgresFolder } from "./preflight";

/** Uses the database of the farm that runs on `dataDir`, or else starts it for as long as `work` takes. */
export async function withEmbeddedDatabase<T>(dataDir: string, work: (url: string, running: boolean) => Promise<T>) {
  const folder = postgresFolder(dataDir);
  if (existsSync(dataDir) && statSync(dataDir).uid !== process.getuid?.()) {
    throw new CommandError(`${dataDir} belongs to another user. Run this command as the user that runs the farm.`);
  }
  if (!existsSync(join(folder, "data"))) {
    throw new CommandError(`${dataDir} holds no database. Name the farm's folder with --data.`);
  }
  let lock: Lock;
  try {
    // PostgreSQL's programs are needed only if the farm is stopped, because then this command starts the database.
    if (!recordedFarm(dataDir)) checkDataFolder(dataDir, true);
    lock = lockDataFolder(dataDir);
  } catch (error) {
    if (error instanceof FolderInUse && error.url) return work(postgresUrl(folder), true);
    throw error;
  }
  try {
    const postgres = await startPostgres(folder);
    return await work(postgres.url, false).finally(() => postgres.stop());
  } finally {
    lock.release();
  }
}
