import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { defaultDataDir, readSettings, type Settings } from "@kiln/settings";
import { isTerminal } from "../terminal/output";

export interface UpOptions {
  data?: string;
  port?: number;
  host?: string;
  machines?: string;
  workers: number;
}

export interface Configuration {
  /**
   * The servers' environment. It lacks the secret key and the URLs of embedded servers, unless the operator has set
   * them.
   */
  env: NodeJS.ProcessEnv;
  settings: Omit<Settings, "KILN_DATABASE_URL" | "KILN_REDIS_URL" | "KILN_SECRET_KEY">;
}

/** Options win over the environment. Checks every setting, and touches nothing. */
export function configure(options: UpOptions, given: NodeJS.ProcessEnv): Configuration {
  const dataDir = options.data ? resolve(options.data) : defaultDataDir();
  const env: NodeJS.ProcessEnv = {
    ...given,
    KILN_DATA_DIR: dataDir,
    KILN_PORT: options.port?.toString() ?? given.KILN_PORT,
    KILN_HOST: options.host ?? given.KILN_HOST,
    KILN_MACHINES_FILE: options.machines ? resolve(options.machines) : given.KILN_MACHINES_FILE,
    KILN_BUILD_LOCALLY: given.KILN_BUILD_LOCALLY || "true",
    // Someone who watches a terminal does not want a line for each step.
    KILN_LOG_LEVEL: given.KILN_LOG_LEVEL || (isTerminal(process.stdout) ? "notice" : undefined),
    KILN_CACHE_URL: given.KILN_CACHE_URL || pathToFileURL(join(dataDir, "cache")).href,
  };
  const settings = readSettings({
    ...env,
    // The real values exist only once the data folder is ours, and a wrong setting should stop us before that.
    KILN_DATABASE_URL: env.KILN_DATABASE_URL || "postgres://embedded",
    KILN_REDIS_URL: env.KILN_REDIS_URL || "unix://embedded",
    KILN_SECRET_KEY: env.KILN_SECRET_KEY || "read from the data folder",
  });
  return { env, settings };
}

export const secretKeyFile = (dataDir: string) => join(dataDir, "secret-key");

/** Creates the key on first use. It is on disk before anything is encrypted with it. */
export function secretKey(dataDir: string): string {
  const file = secretKeyFile(dataDir);
  if (!existsSync(file)) {
    writeFileSync(`${file}.new`, `${randomBytes(32).toString("base64url")}\n`, { mode: 0o600, flush: true });
    renameSync(`${file}.new`, file);
  }
  return readFileSync(file, "utf8").trim();
}
