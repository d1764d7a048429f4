// Stores the farm's URL and the token of `kiln login`, for the other commands.
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { codeOf, CommandError } from "../terminal/exit";

export interface StoredLogin {
  url: string;
  token: string;
}

export const loginFile = () => join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "kiln", "login");

export function storeLogin({ url, token }: StoredLogin): void {
  const [file, draft] = [loginFile(), `${loginFile()}.${process.pid}`];
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(draft, `${url}\n${token}\n`, { mode: 0o600, flag: "wx" });
  renameSync(draft, file);
}

export function forgetLogin(): void {
  rmSync(loginFile(), { force: true });
}

export function storedLogin(): StoredLogin | undefined {
  try {
    const [, url, token] = /^(https?:\/\/\S+)\n([!-~]+)\s*$/.exec(readFileSync(loginFile(), "utf8")) ?? [];
    if (url && token) return { url, token };
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "EACCES"].includes(codeOf(error) ?? "")) return undefined;
    throw error;
  }
  throw new CommandError(`${loginFile()} is damaged. Delete it, and run "kiln login" again.`);
}
