import { readFileSync } from "node:fs";
import type { Outputs } from "@kiln/db/steps";
import type { LocalStore } from "@kiln/local-nix";
import {
  decodeByteString,
  derivationOptions,
  FormatError,
  parseDerivation,
  type Derivation,
  type DerivationOptions,
  type DrvHash,
  type StorePath,
} from "@kiln/nix-core";

const MAX_DRV_BYTES = 64 * 1024 * 1024;
const MAX_CLASS_LENGTH = 1000;

/** What planning needs of a `.drv` file. */
export interface DrvFile extends DerivationOptions {
  text: Buffer;
  system: string;
  outputs: Outputs;
  /** Only if its outputs have no paths yet. */
  drvHash: DrvHash | null;
  inputDrvs: Map<StorePath, string[]>;
  inputSrcs: StorePath[];
}

/** Reads synchronously: the files are small and were just written, and a thread's round trip would cost more. */
export function loadDerivation(store: LocalStore, drvPath: StorePath): { text: Buffer; drv: Derivation } {
  const text = readFileSync(store.realPath(drvPath));
  if (text.length > MAX_DRV_BYTES) throw new FormatError(`it is larger than ${MAX_DRV_BYTES / 1024 ** 2} MiB`);
  return { text, drv: parseDerivation(text) };
}

export function readDerivation(
  store: LocalStore,
  drvPath: StorePath,
  hash: (drv: Derivation) => DrvHash | null,
): DrvFile {
  const { text, drv } = loadDerivation(store, drvPath);
  const options = derivationOptions(drv);
  const system = decodeByteString(drv.system);
  const needs = [system, ...options.requiredFeatures].join();
  if (needs.length > MAX_CLASS_LENGTH || needs.includes("\0")) {
    throw new FormatError(`its system and required features take more than ${MAX_CLASS_LENGTH} characters of text`);
  }
  const outputs = Object.fromEntries([...drv.outputs].map(([name, { path }]) => [name, path]));
  return { ...options, text, system, outputs, drvHash: hash(drv), inputDrvs: drv.inputDrvs, inputSrcs: drv.inputSrcs };
}
