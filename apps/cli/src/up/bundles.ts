import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { StartError } from "@kiln/settings";

export type ServerName = "api" | "worker";

/** The servers' bundles lie beside the CLI's own. */
export function serverBundle(name: ServerName): string {
  const path = fileURLToPath(new URL(`../${name}/main.js`, import.meta.url));
  if (existsSync(path)) return path;
  throw new StartError(`${path} is missing. Install Kiln again, or in a checkout run "npm run setup".`);
}

/** The demo is at the same relative path in a checkout and in the installed package. */
export const demoFolder = () => fileURLToPath(new URL("../../examples/demo", import.meta.url));
