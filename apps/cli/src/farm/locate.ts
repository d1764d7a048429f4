import { existsSync, readFileSync } from "node:fs";
import { adminTokenFile, defaultDataDir } from "@kiln/settings";
import { CommandError } from "../terminal/exit";
import { recordedFarm } from "./record";

export interface FarmAddress {
  /** Without a slash at its end. */
  url: string;
  token: string | undefined;
}

export function locateFarm(): FarmAddress {
  const { KILN_URL, KILN_TOKEN } = process.env;
  const dataDir = defaultDataDir();
  const local = recordedFarm(dataDir);
  const url = KILN_URL ? checkedUrl(KILN_URL) : local;
  if (!url) {
    throw new CommandError(
      `No farm runs on ${dataDir}. Start one with "kiln up", or set KILN_URL and KILN_TOKEN to use another.`,
    );
  }
  // The local farm's token goes to no other farm.
  const token = KILN_TOKEN?.trim() || (url === local ? localToken(dataDir) : undefined);
  if (token && !/^[!-~]+$/.test(token)) throw new CommandError("KILN_TOKEN is wrong: expected ASCII without spaces");
  return { url, token };
}

function checkedUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url.origin + url.pathname.replace(/\/+$/, "");
  throw new CommandError("KILN_URL is wrong: expected a URL such as http://127.0.0.1:3000");
}

export function localToken(dataDir: string): string | undefined {
  const file = adminTokenFile(dataDir);
  return existsSync(file) ? readFileSync(file, "utf8").trim() : process.env.KILN_ADMIN_TOKEN;
}
