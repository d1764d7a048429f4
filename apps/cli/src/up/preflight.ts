import { existsSync } from "node:fs";
import { join } from "node:path";
import { findPostgres, findRedis, requireProgram } from "@kiln/embedded";
import { StartError } from "@kiln/settings";
import { serverBundle } from "./bundles";
import type { Configuration } from "./configuration";
import { checkPort } from "./port";

/** A process that has been killed gives up its port a moment after it is seen to be gone. */
const PORT_WAIT_MS = 1000;

export const postgresFolder = (dataDir: string) => join(dataDir, "postgres");
/** This folder exists until a restore has finished. */
export const restoreFolder = (dataDir: string) => join(dataDir, "unfinished-restore");

/** Refuses a folder that this Kiln cannot use, and touches nothing. */
export function checkDataFolder(dataDir: string, embeddedDatabase: boolean): void {
  if (existsSync(restoreFolder(dataDir))) {
    throw new StartError(
      `The restore into ${dataDir} has not finished. If it no longer runs, empty that folder and restore again.`,
    );
  }
  if (embeddedDatabase) findPostgres(postgresFolder(dataDir));
}

/** Finds the problems that the operator must fix, before anything is started. */
export async function preflight({ env, settings }: Configuration): Promise<void> {
  requireProgram("nix", "nix-bin");
  requireProgram("nix-store", "nix-bin");
  requireProgram("prlimit", "util-linux");
  if (!env.KILN_REDIS_URL) findRedis();
  // An older farm may have a last good list to start on. Only its API can tell, from the database.
  const isNew = !env.KILN_DATABASE_URL && !existsSync(postgresFolder(settings.KILN_DATA_DIR));
  if (isNew && settings.KILN_MACHINES_FILE) await checkMachinesFile(settings.KILN_MACHINES_FILE);
  await checkPort(settings.KILN_HOST, settings.KILN_PORT, PORT_WAIT_MS);
  serverBundle("api");
  serverBundle("worker");
}

async function checkMachinesFile(path: string): Promise<void> {
  const { describeProblem, readMachines } = await import("../machines/file");
  const { problems } = await readMachines(path);
  if (problems.length > 0) throw new StartError(problems.map(describeProblem).join("\n"));
}
