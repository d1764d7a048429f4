// A running `kiln up` records its URL and process id in the data folder, where the other commands find them.
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../terminal/exit";

const recordFile = (dataDir: string) => join(dataDir, "running");

export function recordFarm(dataDir: string, url: string): void {
  const file = recordFile(dataDir);
  writeFileSync(`${file}.new`, `${url}\n${process.pid}\n`);
  renameSync(`${file}.new`, file);
}

export function forgetFarm(dataDir: string): void {
  rmSync(recordFile(dataDir), { force: true });
}

/**
 * The URL of the farm that runs on `dataDir`. A killed farm's record is ignored, as another program may have its port
 * now.
 */
export function recordedFarm(dataDir: string): string | undefined {
  try {
    const [url, pid] = readFileSync(recordFile(dataDir), "utf8").split("\n");
    if (!url || !pid) return undefined;
    process.kill(Number(pid), 0);
    return url;
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "EACCES", "ESRCH", "EPERM"].includes(codeOf(error) ?? "")) return undefined;
    throw error;
  }
}
