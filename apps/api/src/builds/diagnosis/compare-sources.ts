import { createHash } from "node:crypto";
import type { Difference } from "@kiln/contracts";
import { NarScanner } from "@kiln/nix-core";

const MOST_FILES = 50;

/** Maps each file and symlink of a NAR to a digest of its contents, executable bit and link target. */
export function digestFiles(nar: Buffer): Map<string, string> {
  const files = new Map<string, string>();
  new NarScanner(({ path, type, executable, target, offset, size }) => {
    if (type === "directory" || path.length === 0) return;
    const hash = createHash("sha256").update(JSON.stringify([executable, target]));
    files.set(path.join("/"), hash.update(nar.subarray(offset, offset + size)).digest("base64"));
  }).write(nar);
  return files;
}

export function compareFiles(before: Map<string, string>, after: Map<string, string>): Difference["files"] {
  return [...new Set([...before.keys(), ...after.keys()])]
    .filter((path) => before.get(path) !== after.get(path))
    .sort()
    .slice(0, MOST_FILES)
    .map((path) => ({ path, change: !before.has(path) ? "added" : after.has(path) ? "changed" : "removed" }));
}
