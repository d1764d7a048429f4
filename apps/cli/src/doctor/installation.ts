import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { readSettings } from "@kiln/settings";
import { recordedFarm } from "../farm/record";
import { configure, secretKeyFile, type Configuration } from "../up/configuration";
import { readExternalServices } from "../up/external-services";
import { postgresFolder } from "../up/preflight";

const SHARED = ["KILN_DATABASE_URL", "KILN_REDIS_URL", "KILN_CACHE_URL", "KILN_SECRET_KEY"];

/** The installation that is to be checked, as far as the environment and the data folder describe it. */
export interface Installation extends Configuration {
  command: "up" | "api" | "worker";
  dataDir: string;
  /** The URL of the `kiln up` that runs on the data folder, if one does. */
  url: string | undefined;
  hasEmbeddedDatabase: boolean;
  /** The services that were external at the last start of `kiln up`. This shell may not have their settings. */
  external: ReturnType<typeof readExternalServices>;
}

/** Throws if a setting is wrong. */
export function readInstallation(options: { data?: string; worker?: boolean }, given: NodeJS.ProcessEnv): Installation {
  const { env, settings } = configure({ data: options.data, workers: 0 }, given);
  const dataDir = settings.KILN_DATA_DIR;
  const url = recordedFarm(dataDir);
  const server = !url && SHARED.every((name) => given[name]);
  const command = options.worker ? "worker" : server ? "api" : "up";
  return {
    command,
    env,
    settings: command === "up" ? settings : readSettings({ ...given, KILN_DATA_DIR: dataDir }),
    dataDir,
    url,
    hasEmbeddedDatabase: existsSync(join(postgresFolder(dataDir), "data")),
    external: readExternalServices(dataDir),
  };
}

export function findSecretKey({ env, dataDir }: Installation): string | undefined {
  if (env.KILN_SECRET_KEY) return env.KILN_SECRET_KEY;
  const file = secretKeyFile(dataDir);
  return existsSync(file) ? readFileSync(file, "utf8").trim() : undefined;
}

export const notInThisShell = (variable: string) => `The farm has its own ${variable}. Set it here too, to check it`;
