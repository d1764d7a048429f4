import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, run } from "./run.mjs";

const BUNDLES = ["cli/main.js", "api/main.js", "worker/main.js", "web/index.html"];
const CONFIGURATION = /^(package.*\.json|tsconfig.*\.json|nx\.json|rolldown\.config\.mjs)$/;
const NOT_BUNDLED = /^(node_modules|testkit)$|\.test\.tsx?$/;

const STAMP = join(ROOT, "dist", "sources.sha256");

/** Makes the next set-up build again. */
export const forgetBuild = () => rmSync(STAMP, { force: true });

/**
 * Builds unless the sources are as they were at the last build. Nx's cache is not used for this, because most set-ups
 * have nothing to build: Nx takes 1.4 s of CPU time to find that out, and this check 0.17 s. Nx is the faster only
 * after a change that touches a single app: 5 s against 11 s.
 */
export function buildBundles() {
  const hash = hashSources(ROOT);
  const whole = BUNDLES.every((bundle) => existsSync(join(ROOT, "dist", bundle)));
  if (whole && existsSync(STAMP) && readFileSync(STAMP, "utf8") === hash) return;
  // A build that fails halfway must not pass for the one before it.
  forgetBuild();
  run("Building Kiln", ["npm", "run", "build"]);
  writeFileSync(STAMP, hash);
}

/** This hashes contents and not times, since switching branches touches files that end up unchanged. */
export function hashSources(root) {
  const filesIn = (folder) =>
    readdirSync(join(root, folder), { withFileTypes: true })
      .filter((entry) => !NOT_BUNDLED.test(entry.name) && (entry.isFile() || entry.isDirectory()))
      .flatMap((entry) => (entry.isFile() ? join(folder, entry.name) : filesIn(join(folder, entry.name))));
  const files = [...readdirSync(root).filter((name) => CONFIGURATION.test(name)), ...["apps", "libs"].flatMap(filesIn)];
  const hash = createHash("sha256");
  for (const file of files.sort()) hash.update(`\0${file}\0`).update(readFileSync(join(root, file)));
  return hash.digest("hex");
}
