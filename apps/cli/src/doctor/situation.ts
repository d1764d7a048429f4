import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { readSettings } from "@kiln/settings";
import { recordedFarm } from "../farm/record";
import { configure, secretKeyFile, type Configuration } from "../up/configuration";
import { readOutsideParts } from "../up/outside-parts";
import { postgresFolder } from "../up/preflight";

const SHARED = ["KILN_DATABASE_URL", "KILN_REDIS_URL", "KILN_CACHE_URL", "KILN_SECRET_KEY"];

/** What is to be examined, as far as the environment and the data folder tell. */
export interface Situation extends Configuration {
  command: "up" | "api" | "worker";
  dataDir: string;
  /** Of the `kiln up` that runs on the data folder. */
  url: string | undefined;
  hasOwnDatabase: boolean;
  /** The parts that were outside ones at the last start of `kiln up`. This shell may not have their settings. */
  outside: ReturnType<typeof readOutsideParts>;
}

/** Throws if a setting is wrong. */
export function readSituation(options: { data?: string; worker?: boolean }, given: NodeJS.ProcessEnv): Situation {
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
    hasOwnDatabase: existsSync(join(postgresFolder(dataDir), "data")),
    outside: readOutsideParts(dataDir),
  };
}

export function findSecretKey({ env, dataDir }: Situation): string | undefined {
  if (env.KILN_SECRET_KEY) return env.KILN_SECRET_KEY;
  const file = secretKeyFile(dataDir);
  return existsSync(file) ? readFileSync(file, "utf8").trim() : undefined;
}

export const notInThisShell = (variable: string) => `The farm has its own ${variable}. Set it here too, to check it`;
