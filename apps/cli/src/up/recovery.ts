// Cleans up after a `kiln up` that was killed.
import { realpathSync } from "node:fs";
import { connect, migrate } from "@kiln/db";
import { expireAllProcesses } from "@kiln/db/processes";
import { endMarkedOrphans } from "@kiln/embedded";
import type { Configuration } from "./configuration";

const MARK = "KILN_STARTED_ON";

/** An environment variable for the servers, by which the next `kiln up` recognises them if they are orphaned. */
export const serverMark = (dataDir: string) => ({ [MARK]: realpathSync(dataDir) });

/** Servers end when they lose their `kiln up`, but one that waits for its database, or is paused, takes its time. */
export function endOrphanedServers({ env, settings }: Configuration): Promise<void> {
  // With an external database, only the servers can release their leases, so they get the chance to stop cleanly.
  const signal = env.KILN_DATABASE_URL ? "SIGINT" : "SIGKILL";
  return endMarkedOrphans(realpathSync(settings.KILN_DATA_DIR), MARK, signal);
}

/** Before the first server starts, every lease in the embedded database belongs to a process that has died. */
export async function expireLeases(databaseUrl: string): Promise<void> {
  const sql = connect(databaseUrl, 1);
  try {
    await migrate(sql);
    await expireAllProcesses(sql);
  } finally {
    await sql.end();
  }
}
