import { adminPasswordFile, adminTokenFile } from "@kiln/settings";
import { FarmClient } from "../farm/client";
import { localToken } from "../farm/locate";
import { stdoutColours } from "../terminal/output";
import { table } from "../terminal/table";
import { indent, shellWord } from "../terminal/text";
import { demoFolder } from "./bundles";
import type { Configuration } from "./configuration";

/** What an operator needs to use a farm that has just started. It names the token, and never shows it. */
export async function welcome(url: string, { settings }: Configuration): Promise<string> {
  const dataDir = settings.KILN_DATA_DIR;
  const farm = new FarmClient({ url, token: settings.KILN_ADMIN_TOKEN ?? localToken(dataDir) });
  const { publicKey } = await farm.request("GET /cache");
  const token = settings.KILN_ADMIN_TOKEN ? "$KILN_ADMIN_TOKEN" : `$(cat ${shellWord(adminTokenFile(dataDir))})`;
  const facts = table([
    ["Dashboard and cache", settings.KILN_PUBLIC_URL ?? url],
    ["Cache's public key", publicKey],
    ["Data folder", dataDir],
    ["Machines file", settings.KILN_MACHINES_FILE ?? "none; give one with --machines"],
  ]);
  return `
Kiln is running at ${stdoutColours.bold(url)}

${indent(facts.join("\n"))}

To log in as the administrator in the browser, use the name admin and the first
password, which is in ${adminPasswordFile(dataDir)}. In a shell:

  export KILN_URL=${shellWord(url)}
  export KILN_TOKEN="${token}"

Then "kiln build DIR" builds a folder. Ctrl-C stops the farm. To try it:

  kiln build ${shellWord(demoFolder())}
`;
}
