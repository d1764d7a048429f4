import { createHash } from "node:crypto";
import { encodeBase32 } from "../store/base32";
import { hashPart, outputPath, outputPathName, pathName, sortedPaths, textPath } from "../store/store-path";
import type { StorePath } from "../store/store-path";
import type { Derivation } from "./derivation";
import { hashResolved, type DrvHash } from "./hash-modulo";
import { printDerivation } from "./print";

/** An output whose path was not known when the derivation that uses it was written. */
export interface RealisedInput {
  drvPath: StorePath;
  output: string;
  path: StorePath;
}

export interface ResolvedDerivation {
  drvPath: StorePath;
  drv: Derivation;
  text: Buffer;
  hash: DrvHash;
}

const PLACEHOLDER = /\/[0-9a-z]{52}/g;

/** What stands in a derivation's strings for an output of another that has no path yet. */
function inputPlaceholder(drvPath: StorePath, output: string): string {
  const text = `nix-upstream-output:${hashPart(drvPath)}:${outputPathName(derivationName(drvPath), output)}`;
  return `/${encodeBase32(createHash("sha256").update(text).digest())}`;
}

/**
 * The derivation that Nix builds in place of this one: it has real paths for placeholders, and sources for input
 * derivations. `known` are the outputs of input derivations whose paths were known all along.
 */
export function resolveDerivation(
  drvPath: StorePath,
  original: Derivation,
  known: readonly StorePath[],
  realised: readonly RealisedInput[],
): ResolvedDerivation {
  const paths = new Map(realised.map((input) => [inputPlaceholder(input.drvPath, input.output), input.path]));
  const rewrite = (text: string) => text.replace(PLACEHOLDER, (found) => paths.get(found) ?? found);
  const drv: Derivation = {
    outputs: new Map(original.outputs),
    inputDrvs: new Map(),
    inputSrcs: sortedPaths([...original.inputSrcs, ...known, ...paths.values()]),
    system: original.system,
    builder: rewrite(original.builder),
    args: original.args.map(rewrite),
    env: new Map([...original.env].map(([name, value]) => [rewrite(name), rewrite(value)])),
  };

  const hash = hashResolved(drv);
  for (const [name, output] of original.outputs) {
    // An input-addressed output that was deferred gets its path now.
    if (output.path !== null || output.hashAlgo !== "") continue;
    const path = outputPath(derivationName(drvPath), name, hash);
    drv.outputs.set(name, { ...output, path });
    drv.env.set(name, path);
  }
  const text = printDerivation(drv);
  return { drvPath: textPath(pathName(drvPath), text, drv.inputSrcs), drv, text, hash };
}

function derivationName(drvPath: StorePath): string {
  return pathName(drvPath).replace(/\.drv$/, "");
}
