import { createReadStream } from "node:fs";
import { text } from "node:stream/consumers";
import { parseStorePath, pathName, type StorePath } from "@kiln/nix-core";
import { fileInTree } from "../discovery/sources/tree-files";

const MAX_RELEASE_NAME = 1000;

/** The output that stands for a build: `out`, or else the first by name. */
export function mainOutputName(outputs: object): string | undefined {
  return "out" in outputs ? "out" : Object.keys(outputs).sort()[0];
}

/** The part of a name after its first dash that a digit follows, or else after its last dash, as Hydra splits it. */
export function versionIn(name: string): string | undefined {
  return /^(?:[A-Za-z\d]|-\D)+-([A-Za-z\d.-]+)$/.exec(name)?.[1];
}

/** The attributes of a build input, whose main output lies at `realPath` on this host. */
export async function buildAttributes(
  { drvPath, system }: { drvPath: string; system: string },
  output: { name: string; path: StorePath; realPath: string },
): Promise<Record<string, string>> {
  const file = await fileInTree(output.realPath, "nix-support/hydra-release-name");
  const releaseName = file && (await text(createReadStream(file, { end: MAX_RELEASE_NAME }))).trim();
  const version = versionIn(releaseName || pathName(parseStorePath(drvPath)).replace(/\.drv$/, ""));
  const attrs = { inputType: "build", name: pathName(output.path), outputName: output.name, system, drvPath };
  return version === undefined ? attrs : { ...attrs, version };
}
