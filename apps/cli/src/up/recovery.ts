// What a `kiln up` that was killed leaves for the next.
import { realpathSync } from "node:fs";
import { connect, migrate } from "@kiln/db";
import { expireAllProcesses } from "@kiln/db/processes";
import { endMarkedOrphans } from "@kiln/embedded";
import type { Configuration } from "./configuration";

const MARK = "KILN_STARTED_ON";

/** For the environment of the servers, by which the next `kiln up` knows them. */
export const serverMark = (dataDir: string) => ({ [MARK]: realpathSync(dataDir) });

/** Servers end when they lose their `kiln up`, but one that waits for its database, or is paused, takes its time. */
export function endOrphanedServers({ env, settings }: Configuration): Promise<void> {
  // In an outside database, only they can hand their leases back.
  const signal = env.KILN_DATABASE_URL ? "SIGINT" : "SIGKILL";
  return endMarkedOrphans(realpathSync(settings.KILN_DATA_DIR), MARK, signal);
}

/** Before the first server starts, every lease in the farm's own database is a dead process's. */
export async function takeBackLeases(databaseUrl: string): Promise<void> {
  const sql = connect(databaseUrl, 1);
  try {
    await migrate(sql);
    await expireAllProcesses(sql);
  } finally {
    await sql.end();
  }
}
