import { access, constants, stat, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import { size } from "../terminal/text";
import { checkDataFolder } from "../up/preflight";
import { type CheckResult, fault, ok, warning } from "./finding";
import type { Installation } from "./installation";

const LITTLE_SPACE = 1024 ** 3;

export async function checkData({ dataDir, command, hasEmbeddedDatabase }: Installation): Promise<CheckResult> {
  if (command === "up") checkDataFolder(dataDir, false);
  if (hasEmbeddedDatabase && (await stat(dataDir)).uid !== process.getuid?.()) {
    return fault(`${dataDir} belongs to another user`, "Run Kiln, and this command, as that user.");
  }
  return checkFolder(dataDir, "--data or KILN_DATA_DIR");
}

/** Checks that Kiln could write to the folder. For a missing folder, it checks the nearest ancestor that exists. */
export async function checkFolder(folder: string, setting: string): Promise<CheckResult> {
  const { path, isFolder } = await nearestExisting(folder);
  if (!isFolder) return fault(`${path} is not a folder`, `Choose another place with ${setting}.`);
  try {
    await access(path, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch {
    return fault(`This user cannot write to ${path}`, `Give it to this user, or choose another place with ${setting}.`);
  }
  const { bavail, bsize } = await statfs(path);
  const free = `${size(bavail * bsize)} free`;
  if (bavail * bsize >= LITTLE_SPACE) return ok(`${folder}${path === folder ? "," : " will be created,"} ${free}`);
  return (bavail === 0 ? fault : warning)(`${folder} has only ${free}`, 'Make room on its disk. "kiln gc" may help.');
}

async function nearestExisting(path: string): Promise<{ path: string; isFolder: boolean }> {
  const found = await stat(path).catch(() => null);
  return found ? { path, isFolder: found.isDirectory() } : nearestExisting(dirname(path));
}
