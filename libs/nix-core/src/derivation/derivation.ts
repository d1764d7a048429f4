import type { StorePath } from "../store/store-path";

export interface DerivationOutput {
  /** Null when only building can tell: the output is content-addressed, or depends on one that is. */
  path: StorePath | null;
  /** Such as `sha256` or `r:sha256`. Empty for an input-addressed output. */
  hashAlgo: string;
  /** Base 16. Empty unless the output is fixed. */
  hash: string;
}

/**
 * The contents of a `.drv` file.
 *
 * Nix's strings are bytes, and need not be UTF-8. So the strings here, `builder`, `args` and `env` above all, are
 * byte strings: one character for each byte, as the `latin1` encoding gives. Use `decodeByteString` before showing
 * one to a person.
 */
export interface Derivation {
  outputs: Map<string, DerivationOutput>;
  /** For each derivation that this one depends on, the names of the outputs that it needs. */
  inputDrvs: Map<StorePath, string[]>;
  inputSrcs: StorePath[];
  system: string;
  builder: string;
  args: string[];
  env: Map<string, string>;
}

/** Reads a byte string as UTF-8. */
export function decodeByteString(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString("utf8");
}
