import { createHash } from "node:crypto";
import { FormatError, quote } from "../format-error";
import { NarScanner } from "../nar/nar-scanner";
import { decodeBase32, encodeBase32 } from "./base32";
import type { PathInfo } from "./path-info";
import { sha256Hex } from "./sha256";
import { makePath, pathName, sortedPaths, type StorePath } from "./store-path";

/** The hash from which a path follows. */
export interface ContentAddress {
  /** As a derivation spells it. `r:` hashes the NAR, and the others hash the only file in it. */
  method: string;
  algorithm: string;
  hex: string;
}

/** Nix's experimental Git and BLAKE3 hashes are not among these, and so go unchecked. */
const HASH_ALGO = /^(|r:|text:)(md5|sha1|sha256|sha512)$/;

/**
 * What the contents of an output must hash to: the hash that its derivation fixes, or else one from which its path
 * follows. Null if the contents are free, or cannot be checked.
 */
export function requiredAddress(declared: { hashAlgo: string; hash: string }, info: PathInfo): ContentAddress | null {
  const [, method, algorithm] = HASH_ALGO.exec(declared.hashAlgo) ?? [];
  if (method === undefined || algorithm === undefined) return null;
  if (declared.hash !== "") return { method, algorithm, hex: declared.hash };
  // Releases of Nix disagree on the address of a path that refers to itself, and refuse one from another release.
  if (info.references.includes(info.path)) return null;

  const hex =
    declared.hashAlgo === "r:sha256"
      ? sha256Hex(info.narHash)
      : (decodeBase32(info.ca?.split(":").at(-1) ?? "")?.toString("hex") ?? "");
  const address = { method, algorithm, hex };
  if (addressedPath(address, info) === info.path) return address;
  throw new FormatError(`the path ${info.path} does not follow from its content address, ${quote(info.ca ?? "")}`);
}

/** For the field `CA` of a narinfo. Null unless the path follows from it, since Nix would then refuse the path. */
export function printAddress(address: ContentAddress, info: PathInfo): string | null {
  if (addressedPath(address, info) !== info.path) return null;
  const { method, algorithm, hex } = address;
  return `${method === "text:" ? "" : "fixed:"}${method}${algorithm}:${encodeBase32(Buffer.from(hex, "hex"))}`;
}

function addressedPath({ method, algorithm, hex }: ContentAddress, { path, references }: PathInfo): StorePath | null {
  const referring = (kind: string) => makePath([kind, ...sortedPaths(references)].join(":"), hex, pathName(path));
  if (method === "text:") return referring("text");
  if (method === "r:" && algorithm === "sha256") return referring("source");
  if (references.length > 0) return null;
  const inner = createHash("sha256").update(`fixed:out:${method}${algorithm}:${hex}:`).digest("hex");
  return makePath("output:out", inner, pathName(path));
}

/** Passes a NAR on, and fails at its end unless its contents have this address. */
export async function* checkedContents(
  nar: AsyncIterable<Uint8Array>,
  path: StorePath,
  { method, algorithm, hex }: ContentAddress,
): AsyncGenerator<Uint8Array> {
  const hash = createHash(algorithm);
  const hashed = { from: 0, to: method === "r:" ? Infinity : 0 };
  const scanner = new NarScanner(({ type, executable, offset, size }) => {
    if (type !== "regular" || executable) throw new FormatError(`${path} must be one plain file`);
    Object.assign(hashed, { from: offset, to: offset + size });
  });
  let at = 0;
  for await (const piece of nar) {
    if (method !== "r:") scanner.write(piece);
    hash.update(piece.subarray(Math.max(0, hashed.from - at), Math.max(0, hashed.to - at)));
    at += piece.length;
    yield piece;
  }
  const found = hash.digest("hex");
  if (found !== hex) throw new FormatError(`the contents of ${path} have the ${algorithm} hash ${found}, not ${hex}`);
}
