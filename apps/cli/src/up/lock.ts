import { spawnSync } from "node:child_process";
import { closeSync, ftruncateSync, mkdirSync, openSync, readFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { requireProgram } from "@kiln/embedded";
import { StartError } from "@kiln/settings";
import { forgetFarm, recordedFarm } from "../farm/record";
import { messageOf } from "../terminal/exit";

export interface Lock {
  release(): void;
}

export class FolderInUse extends StartError {
  constructor(
    message: string,
    /**
     * The URL of the farm that runs on the folder. There is none while it starts, or if another command holds the lock.
     */
    readonly url: string | undefined,
  ) {
    super(message);
  }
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
    const who = holder && ` (process ${holder})`;
    const message = url
      ? `Another "kiln up"${who} already runs on ${dataDir}, at ${url}. Stop it, or choose another folder with --data.`
      : `Another kiln command${who} is using ${dataDir}: a start, a stop, a backup or a restore. Wait for it.`;
    throw new FolderInUse(message, url);
  }
  // The record of a farm that was killed may name a process id that has since been given to another.
  forgetFarm(dataDir);
  ftruncateSync(file);
  writeSync(file, `${process.pid}\n`);
  return {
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
