import { join } from "node:path";
import { findPostgres, findRedis, requireProgram } from "@kiln/embedded";
import { StartError } from "@kiln/settings";
import { serverBundle } from "./bundles";
import type { Configuration } from "./configuration";
import { checkPort } from "./port";

/** The API of a killed `kiln up` takes a moment to notice, and to give up its port. */
const ORPHAN_PATIENCE_MS = 15_000;

export const postgresFolder = (dataDir: string) => join(dataDir, "postgres");

/** Finds, before anything is started, whatever the operator must mend first. */
export async function preflight({ env, settings }: Configuration, afterCrash: boolean): Promise<void> {
  requireProgram("nix", "nix-bin");
  requireProgram("nix-store", "nix-bin");
  requireProgram("prlimit", "util-linux");
  if (!env.KILN_REDIS_URL) findRedis();
  if (!env.KILN_DATABASE_URL) findPostgres(postgresFolder(settings.KILN_DATA_DIR));
  if (settings.KILN_MACHINES_FILE) await checkMachinesFile(settings.KILN_MACHINES_FILE);
  await checkPort(settings.KILN_HOST, settings.KILN_PORT, afterCrash ? ORPHAN_PATIENCE_MS : 0);
  serverBundle("api");
  serverBundle("worker");
}

async function checkMachinesFile(path: string): Promise<void> {
  const { describeProblem, readMachines } = await import("../machines/file");
  const { problems } = await readMachines(path);
  if (problems.length > 0) throw new StartError(problems.map(describeProblem).join("\n"));
}
