import type { Realised } from "@kiln/db/cache";
import type { Floating, Resolution } from "@kiln/db/steps";
import {
  FormatError,
  parseDerivation,
  realisationsOf,
  resolveDerivation,
  type RealisedInput,
  type StorePath,
} from "@kiln/nix-core";

type Step = { drvPath: StorePath; text: Buffer; floating: Floating };

/** Puts the real paths of a step's inputs into its derivation. */
export function resolveFloating({ drvPath, text, floating }: Step, realised: Realised): Resolution {
  const inputs: RealisedInput[] = [];
  for (const input of floating.inputs) {
    const path = realised.get(input.drvHash)?.get(input.output);
    if (!path) return { kind: "aborted", error: `The cache has lost the output "${input.output}" of ${input.drvPath}` };
    inputs.push({ ...input, path });
  }
  try {
    const resolved = resolveDerivation(drvPath, parseDerivation(text), floating.known, inputs);
    const hashes = floating.drvHash === null ? [] : [...new Set([resolved.hash, floating.drvHash])];
    return {
      kind: "resolved",
      resolved: { drvPath: resolved.drvPath, hashes },
      text: resolved.text,
      inputs: resolved.drv.inputSrcs,
      outputCount: resolved.drv.outputs.size,
    };
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return { kind: "failed", error: `Kiln cannot resolve ${drvPath}: ${error.message}` };
  }
}

/** Returns the hash under which the outputs of a resolved step may already have been realised. */
export function resolvedHash(resolution: Resolution) {
  return resolution.kind === "resolved" ? resolution.resolved.hashes[0] : undefined;
}

/** Applies early cut-off: if the resolved derivation has been built before, the step reuses those outputs. */
export function cutOff(resolution: Resolution, realised: Realised): Resolution {
  const hash = resolvedHash(resolution);
  const outputs = hash && realised.get(hash);
  if (resolution.kind !== "resolved" || outputs?.size !== resolution.outputCount) return resolution;
  return { kind: "cached", realisations: realisationsOf(resolution.resolved.hashes, outputs) };
}
