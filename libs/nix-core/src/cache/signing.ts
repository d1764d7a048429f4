import * as crypto from "node:crypto";
import { decodeBase64 } from "../base64";
import { FormatError, quote } from "../format-error";
import type { PathInfo } from "../store/path-info";
import { sortedPaths } from "../store/store-path";

/** A KeyObject shows nothing of its key when it is logged or turned into JSON. */
export interface SecretKey {
  readonly name: string;
  readonly privateKey: crypto.KeyObject;
}

export interface PublicKey {
  readonly name: string;
  readonly publicKey: crypto.KeyObject;
}

// Nix keeps Ed25519 keys as libsodium does: a secret key is the seed and then the public key, each of this size.
const KEY_SIZE = 32;

// Node takes bare keys only in DER, which for Ed25519 is a constant header and the key (RFC 8410).
const PKCS8_HEADER = Buffer.from("302e020100300506032b657004220420", "hex");
const SPKI_HEADER = Buffer.from("302a300506032b6570032100", "hex");

const KEY_NAME = /^[^\s:]+$/;

/** The text of a new secret key, as `nix-store --generate-binary-cache-key` would write it. */
export function generateSecretKey(name: string): string {
  if (!KEY_NAME.test(name)) {
    throw new FormatError(`the name of a key must be a word without spaces or colons, found ${quote(name)}`);
  }
  const seed = crypto.randomBytes(KEY_SIZE);
  return printNamed(name, Buffer.concat([seed, publicBytes(keyFromSeed(seed))]));
}

/** Its errors never quote the text, which is a secret. */
export function parseSecretKey(text: string): SecretKey {
  const named = parseNamed(text.trim());
  if (named?.bytes.length !== 2 * KEY_SIZE) {
    throw new FormatError(`a secret key must be a name, a colon and ${2 * KEY_SIZE} bytes in base64`);
  }
  const privateKey = keyFromSeed(named.bytes.subarray(0, KEY_SIZE));
  if (!publicBytes(privateKey).equals(named.bytes.subarray(KEY_SIZE))) {
    throw new FormatError(`the secret key ${quote(named.name)} is damaged: its two halves do not belong together`);
  }
  return { name: named.name, privateKey };
}

/** Its errors do not quote the text either, in case it is a secret key in the wrong place. */
export function parsePublicKey(text: string): PublicKey {
  const named = parseNamed(text.trim());
  if (named?.bytes.length !== KEY_SIZE) {
    throw new FormatError(`a public key must be a name, a colon and ${KEY_SIZE} bytes in base64`);
  }
  const der = Buffer.concat([SPKI_HEADER, named.bytes]);
  return { name: named.name, publicKey: crypto.createPublicKey({ key: der, format: "der", type: "spki" }) };
}

export interface TrustedKeys {
  keys: PublicKey[];
  /** The names of those that are malformed, or of a kind that this Node.js cannot check. */
  unusable: string[];
}

/** Reads Nix's `trusted-public-keys`, in which Determinate Nix also allows ECDSA and ML-DSA keys. */
export function parseTrustedKeys(texts: readonly string[]): TrustedKeys {
  const trusted: TrustedKeys = { keys: [], unusable: [] };
  for (const text of texts) {
    const named = parseNamed(text);
    const publicKey = named?.bytes.length === KEY_SIZE ? parsePublicKey(text).publicKey : named && derKey(named.bytes);
    if (named && publicKey) trusted.keys.push({ name: named.name, publicKey });
    else trusted.unusable.push(/^[^:]+(?=:)/.exec(text)?.[0] ?? "(no name)");
  }
  return trusted;
}

function derKey(der: Buffer): crypto.KeyObject | null {
  try {
    const key = crypto.createPublicKey({ key: der, format: "der", type: "spki" });
    const kind = key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType ?? "";
    return /^(secp384r1|ml-dsa-\d+)$/.test(kind) ? key : null;
  } catch {
    // Node.js before 24.6 does not know ML-DSA.
    return null;
  }
}

/** What users add to `trusted-public-keys`. */
export function publicKeyText(secretKey: SecretKey): string {
  return printNamed(secretKey.name, publicBytes(secretKey.privateKey));
}

/** The message that a path's signature covers. */
export function fingerprint(info: PathInfo): string {
  return `1;${info.path};${info.narHash};${info.narSize};${sortedPaths(info.references).join(",")}`;
}

export function sign(secretKey: SecretKey, message: string): string {
  return printNamed(secretKey.name, crypto.sign(null, Buffer.from(message), secretKey.privateKey));
}

/** Whether any signature is good by the key that it names. Malformed ones, and those by unknown keys, do not count. */
export function verify(publicKeys: readonly PublicKey[], message: string, signatures: readonly string[]): boolean {
  const data = Buffer.from(message);
  return signatures.some((text) => {
    const signature = parseNamed(text);
    return publicKeys.some(({ name, publicKey }) => {
      const digest = publicKey.asymmetricKeyType === "ec" ? "sha384" : null;
      return name === signature?.name && crypto.verify(digest, data, publicKey, signature.bytes);
    });
  });
}

function keyFromSeed(seed: Buffer): crypto.KeyObject {
  return crypto.createPrivateKey({ key: Buffer.concat([PKCS8_HEADER, seed]), format: "der", type: "pkcs8" });
}

function publicBytes(privateKey: crypto.KeyObject): Buffer {
  return crypto.createPublicKey(privateKey).export({ format: "der", type: "spki" }).subarray(SPKI_HEADER.length);
}

function parseNamed(text: string): { name: string; bytes: Buffer } | null {
  const colon = text.indexOf(":");
  const name = text.slice(0, Math.max(colon, 0));
  const bytes = decodeBase64(text.slice(colon + 1));
  return KEY_NAME.test(name) && bytes ? { name, bytes } : null;
}

function printNamed(name: string, bytes: Buffer): string {
  return `${name}:${bytes.toString("base64")}`;
}
