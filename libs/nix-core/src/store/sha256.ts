import { decodeBase64 } from "../base64";
import { FormatError, quote } from "../format-error";
import { decodeBase32, encodeBase32 } from "./base32";

declare const brand: unique symbol;

/** Always `sha256:` and Nix's base 32, so that equal hashes are equal strings. */
export type Sha256 = string & { readonly [brand]: "Sha256" };

const PREFIX = "sha256:";
const DIGEST_SIZE = 32;

/** Accepts base 16, Nix's base 32 and base 64, each bare or after `sha256:`, and SRI. */
export function parseSha256(text: string): Sha256 {
  const digest = text.startsWith("sha256-")
    ? decodeBase64(text.slice(PREFIX.length))
    : decodeByLength(text.startsWith(PREFIX) ? text.slice(PREFIX.length) : text);
  if (digest?.length !== DIGEST_SIZE) throw new FormatError(`${quote(text)} is not a SHA-256 hash`);
  return sha256FromDigest(digest);
}

function decodeByLength(digits: string): Buffer | null {
  if (digits.length === 64) return /^[0-9a-f]+$/i.test(digits) ? Buffer.from(digits, "hex") : null;
  return digits.length === 52 ? decodeBase32(digits) : decodeBase64(digits);
}

export function sha256FromDigest(digest: Uint8Array): Sha256 {
  if (digest.length !== DIGEST_SIZE) {
    throw new FormatError(`a SHA-256 digest has ${DIGEST_SIZE} bytes, found ${digest.length}`);
  }
  // This is the only place that casts to the branded type.
  return (PREFIX + encodeBase32(digest)) as Sha256;
}

export function sha256Base32(hash: Sha256): string {
  return hash.slice(PREFIX.length);
}

export function sha256Hex(hash: Sha256): string {
  return digestOf(hash).toString("hex");
}

export function sha256Sri(hash: Sha256): string {
  return `sha256-${digestOf(hash).toString("base64")}`;
}

function digestOf(hash: Sha256): Buffer {
  const digest = decodeBase32(sha256Base32(hash));
  if (!digest) throw new FormatError(`${quote(hash)} is not a SHA-256 hash`);
  return digest;
}
