/** A store must have these on to take in or build a derivation that uses them. */
export const STORE_FEATURES: readonly string[] = ["ca-derivations", "blake3-hashes", "git-hashing"];

/**
 * The experimental features that change only the language or hashing. None lets an expression reach a file or a URL
 * that it could not reach without it.
 */
export const LANGUAGE_FEATURES: readonly string[] = [
  "pipe-operators",
  "parse-toml-timestamps",
  "no-url-literals",
  "blake3-hashes",
  "git-hashing",
  "verified-fetches",
  // Only Lix has these two.
  "pipe-operator",
  "coerce-integers",
];

/** Experimental features of the host's Nix. */
export interface NixFeatures {
  /** Those that nix.conf turns on. */
  enabled: string[];
  /** Those that it can turn on, of all that Kiln has a use for. */
  known: string[];
}
