import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";

/** Where a program for the tests is kept. Removing the folder makes the next run download the program again. */
export const cacheFolder = (name) => join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "kiln", name);

/**
 * Creates `folder` unless it exists. `fill` gets a scratch folder, and returns the folder in it that is to be kept. So
 * an interrupted download leaves nothing that looks complete, and two runs at once do not disturb each other.
 */
export async function createOnce(folder, fill) {
  if (existsSync(folder)) return;
  mkdirSync(dirname(folder), { recursive: true });
  const scratch = mkdtempSync(`${folder}.partial-`);
  try {
    renameSync(await fill(scratch), folder);
  } catch (error) {
    // Another run may have finished first.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
