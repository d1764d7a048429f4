import { accessSync, constants } from "node:fs";
import { delimiter, resolve } from "node:path";
import { StartError } from "@kiln/settings";

export const searchPath = () => (process.env.PATH ?? "").split(delimiter).filter(Boolean);

export function findProgram(name: string, folders = searchPath()): string | undefined {
  return folders.map((folder) => resolve(folder, name)).find(isExecutable);
}

export function requireProgram(name: string, debianPackage: string): string {
  const path = findProgram(name);
  if (!path) throw missingProgram(name, debianPackage);
  return path;
}

export function missingProgram(name: string, debianPackage: string, alternative?: string): StartError {
  const install = `Install it (on Debian or Ubuntu: sudo apt-get install ${debianPackage})`;
  return new StartError(
    `The program ${name} is not on the PATH. ${install}${alternative ? `, or ${alternative}` : ""}.`,
  );
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
