import { homedir } from "node:os";
import { join, resolve } from "node:path";

export function defaultDataDir(): string {
  const { KILN_DATA_DIR, XDG_DATA_HOME } = process.env;
  if (KILN_DATA_DIR) return resolve(KILN_DATA_DIR);
  return XDG_DATA_HOME ? join(XDG_DATA_HOME, "kiln") : join(homedir(), ".local", "share", "kiln");
}

/** The API writes the first administrator's token here, and the CLI reads it. */
export const adminTokenFile = (dataDir: string) => join(dataDir, "admin-token");
export const adminPasswordFile = (dataDir: string) => join(dataDir, "admin-password");
