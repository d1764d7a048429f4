import { existsSync, readFileSync } from "node:fs";
import { adminTokenFile, defaultDataDir } from "@kiln/settings";
import { CommandError } from "../terminal/exit";
import { storedLogin } from "./login";
import { recordedFarm } from "./record";

export interface FarmAddress {
  /** Without a slash at its end. */
  url: string;
  token: string | undefined;
}

export function locateFarm(): FarmAddress {
  const { KILN_URL, KILN_TOKEN, KILN_DATA_DIR } = process.env;
  const dataDir = defaultDataDir();
  const local = recordedFarm(dataDir);
  const login = KILN_TOKEN?.trim() ? undefined : storedLogin();
  // A user who sets KILN_DATA_DIR means the farm that runs on that folder, even after a login to another.
  const preferred = KILN_DATA_DIR ? (local ?? login?.url) : (login?.url ?? local);
  const url = KILN_URL ? checkedUrl(KILN_URL, "KILN_URL") : preferred;
  if (!url) {
    throw new CommandError(
      `No farm runs on ${dataDir}. Start one with "kiln up", or use another with "kiln login URL" or KILN_URL.`,
    );
  }
  // The token of a login is sent only to the farm that issued it.
  if (login?.url === url) return login;
  const token = KILN_TOKEN?.trim() || (url === local ? localToken(dataDir) : undefined);
  if (token && !/^[!-~]+$/.test(token)) throw new CommandError("KILN_TOKEN is wrong: expected ASCII without spaces");
  return { url, token };
}

export function checkedUrl(text: string, what: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url.origin + url.pathname.replace(/\/+$/, "");
  throw new CommandError(`${what} is wrong: expected a URL such as http://127.0.0.1:3000`);
}

export function localToken(dataDir: string): string | undefined {
  const file = adminTokenFile(dataDir);
  return existsSync(file) ? readFileSync(file, "utf8").trim() : process.env.KILN_ADMIN_TOKEN;
}
