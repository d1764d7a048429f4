import type { DrvHash } from "../derivation/hash-modulo";
import { baseName, type StorePath } from "../store/store-path";
import { sign, type SecretKey } from "./signing";

/** Says which path an output turned out to have, where the derivation itself cannot tell. */
export interface Realisation {
  drvHash: DrvHash;
  output: string;
  path: StorePath;
}

/** The longest name of an output for which a realisation's file name still fits into 255 bytes. */
export const MAX_REALISED_OUTPUT_LENGTH = 179;

const FILE_NAME = new RegExp(`^sha256:[0-9a-f]{64}![A-Za-z0-9+._?=-]{1,${MAX_REALISED_OUTPUT_LENGTH}}\\.doi$`);

/** The same outputs, realised for each of some derivations. */
export function realisationsOf(hashes: readonly DrvHash[], outputs: ReadonlyMap<string, StorePath>): Realisation[] {
  return hashes.flatMap((drvHash) => [...outputs].map(([output, path]) => ({ drvHash, output, path })));
}

function realisationId({ drvHash, output }: Omit<Realisation, "path">): string {
  return `sha256:${drvHash}!${output}`;
}

/** Its name within a cache's folder `realisations`. */
export function realisationFileName(realisation: Omit<Realisation, "path">): string {
  return `${realisationId(realisation)}.doi`;
}

export function isRealisationFileName(name: string): boolean {
  return FILE_NAME.test(name);
}

/** The signed document. It names no dependent realisations, which Nix does not require. */
export function printRealisation(realisation: Realisation, key: SecretKey): string {
  // Nix signs the JSON without its signatures, with sorted keys and no spaces.
  const signed = { dependentRealisations: {}, id: realisationId(realisation), outPath: baseName(realisation.path) };
  return JSON.stringify({ ...signed, signatures: [sign(key, JSON.stringify(signed))] });
}
