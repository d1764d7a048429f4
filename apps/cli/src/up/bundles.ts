import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { StartError } from "@kiln/settings";

export type ServerName = "api" | "worker";

/** The servers' bundles lie beside the CLI's own. */
export function serverBundle(name: ServerName): string {
  const path = fileURLToPath(new URL(`../${name}/main.js`, import.meta.url));
  if (!existsSync(path)) throw new StartError(`${path} has not been built. Run "npm run setup".`);
  return path;
}
