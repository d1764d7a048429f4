import { createHash } from "node:crypto";
import { FormatError, quote } from "../format-error";
import { BASE32_DIGITS, encodeBase32 } from "./base32";
import { type Sha256, sha256Hex } from "./sha256";

declare const brand: unique symbol;

/** A whole `/nix/store/hash-name`, with nothing below it. */
export type StorePath = string & { readonly [brand]: "StorePath" };

export const STORE_DIR = "/nix/store";

const HASH_BYTES = 20;
const HASH_LENGTH = 32;
const MAX_NAME_LENGTH = 211;
const HASH_START = STORE_DIR.length + 1;
const NAME_START = HASH_START + HASH_LENGTH + 1;

export const MAX_STORE_PATH_LENGTH = NAME_START + MAX_NAME_LENGTH;

// Releases of Nix disagree about names that start with a dot. Whatever one of them can make is accepted.
const UP_TO_NAME = new RegExp(`^${STORE_DIR}/[${BASE32_DIGITS}]{${HASH_LENGTH}}-`);
const STORE_PATH = new RegExp(`${UP_TO_NAME.source}[A-Za-z0-9+._?=-]{1,${MAX_NAME_LENGTH}}$`);

export function isStorePath(text: string): text is StorePath {
  return STORE_PATH.test(text);
}

export function parseStorePath(text: string): StorePath {
  if (isStorePath(text)) return text;
  throw new FormatError(`${quote(text)} is not a store path: ${faultOf(text)}`);
}

function faultOf(text: string): string {
  if (!text.startsWith(`${STORE_DIR}/`)) return `it is not in ${STORE_DIR}`;
  if (!UP_TO_NAME.test(text)) return `it needs a hash of ${HASH_LENGTH} base-32 digits and a dash before its name`;
  return `its name must be 1 to ${MAX_NAME_LENGTH} letters, digits or characters of "+-._?="`;
}

/** The inverse of `baseName`. */
export function parseBaseName(text: string): StorePath {
  return parseStorePath(`${STORE_DIR}/${text}`);
}

export function hashPart(path: StorePath): string {
  return path.slice(HASH_START, NAME_START - 1);
}

/** `hash-name` */
export function baseName(path: StorePath): string {
  return path.slice(HASH_START);
}

/** What follows the hash and its dash. */
export function pathName(path: StorePath): string {
  return path.slice(NAME_START);
}

export function isDrvPath(path: StorePath): boolean {
  return path.endsWith(".drv");
}

/** Nix holds paths in sets, and so hashes and signs them in order, each once. */
export function sortedPaths(paths: Iterable<StorePath>): StorePath[] {
  return [...new Set(paths)].sort();
}

/** Where Nix puts a `.drv` file, or the result of `builtins.toFile`. */
export function textPath(name: string, bytes: Uint8Array, references: Iterable<StorePath>): StorePath {
  return makePath(["text", ...sortedPaths(references)].join(":"), sha256(bytes).toString("hex"), name);
}

/** Where Nix puts a file or folder that an expression names, or that `nix-store --add` is given. */
export function sourcePath(name: string, narHash: Sha256): StorePath {
  return makePath("source", sha256Hex(narHash), name);
}

/** Where Nix puts an input-addressed output, given the derivation's hash in base 16. */
export function outputPath(drvName: string, output: string, drvHash: string): StorePath {
  return makePath(`output:${output}`, drvHash, outputPathName(drvName, output));
}

export function outputPathName(drvName: string, output: string): string {
  return output === "out" ? drvName : `${drvName}-${output}`;
}

export function makePath(kind: string, contentHex: string, name: string): StorePath {
  const digest = sha256(`${kind}:sha256:${contentHex}:${STORE_DIR}:${name}`);
  // The digest is folded onto itself, not cut short.
  const folded = digest.subarray(0, HASH_BYTES).map((byte, at) => byte ^ (digest[at + HASH_BYTES] ?? 0));
  return parseBaseName(`${encodeBase32(folded)}-${name}`);
}

function sha256(data: string | Uint8Array): Buffer {
  return createHash("sha256").update(data).digest();
}
