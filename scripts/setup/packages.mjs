import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, run } from "./run.mjs";

export function installPackages() {
  if (matchesLockFile(ROOT)) return;
  run("Installing npm packages", ["npm", "ci", "--include=dev", "--no-audit", "--no-fund"]);
}

/** Goes by npm's own record of what it has installed, so that an `npm install` by hand counts too. */
export function matchesLockFile(root) {
  const record = join(root, "node_modules", ".package-lock.json");
  if (!existsSync(record)) return false;
  const packagesIn = (file) => JSON.parse(readFileSync(file, "utf8")).packages;
  const installed = packagesIn(record);
  return Object.entries(packagesIn(join(root, "package-lock.json")))
    .filter(([path]) => path.includes("node_modules/"))
    .every(([path, { version, optional }]) => (path in installed ? installed[path].version === version : optional));
}
