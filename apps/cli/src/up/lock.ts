import { spawnSync } from "node:child_process";
import { closeSync, ftruncateSync, mkdirSync, openSync, readFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { requireProgram } from "@kiln/embedded";
import { StartError } from "@kiln/settings";
import { recordedFarm } from "../farm/record";
import { messageOf } from "../terminal/exit";

export interface Lock {
  /** The last holder did not stop in order, so its servers may still be on their way out. */
  afterCrash: boolean;
  release(): void;
}

/** The kernel holds the lock and drops it when this process ends, however it ends. The file only names the holder. */
export function lockDataFolder(dataDir: string): Lock {
  const flock = requireProgram("flock", "util-linux");
  const path = join(dataDir, "lock");
  const file = openInDataFolder(dataDir, path);
  // Node has no flock(2). A lock that the program takes on an inherited file stays with that file's opener.
  const { status, stderr } = spawnSync(flock, ["-n", "3"], { stdio: ["ignore", "ignore", "pipe", file] });
  const holder = readFileSync(path, "utf8").trim();
  if (status !== 0) {
    closeSync(file);
    if (stderr.length > 0) throw new StartError(`Cannot lock ${path}: ${stderr.toString().trim()}`);
    const url = recordedFarm(dataDir);
    throw new StartError(
      `Another "kiln up"${holder && ` (process ${holder})`} already runs on ${dataDir}${url ? `, at ${url}` : ""}. ` +
        "Stop it, or choose another folder with --data.",
    );
  }
  ftruncateSync(file);
  writeSync(file, `${process.pid}\n`);
  return {
    afterCrash: holder !== "",
    release() {
      ftruncateSync(file);
      closeSync(file);
    },
  };
}

function openInDataFolder(dataDir: string, path: string): number {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    return openSync(path, "a", 0o600);
  } catch (error) {
    throw new StartError(`Cannot use ${dataDir} as the data folder (${messageOf(error)}). Choose another with --data.`);
  }
}
