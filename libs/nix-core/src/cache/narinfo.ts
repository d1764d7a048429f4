import { FormatError, quote } from "../format-error";
import type { PathInfo } from "../store/path-info";
import { parseSha256, type Sha256 } from "../store/sha256";
import { baseName, parseBaseName, parseStorePath, sortedPaths } from "../store/store-path";

/** A path in a binary cache, and the file that holds its NAR. */
export interface NarInfo extends PathInfo {
  /** Relative to the root of the cache. */
  url: string;
  compression: string;
  fileHash: Sha256 | null;
  fileSize: number | null;
}

/** Each signature may cost a verification, so their number is limited. */
const MAX_SIGNATURES = 1000;

/** Fields that it does not know are ignored, as Nix ignores them. */
export function parseNarInfo(text: string): NarInfo {
  const fields = parseFields(text);
  const signatures = fields.get("Sig") ?? [];
  if (signatures.length > MAX_SIGNATURES)
    throw new FormatError(`the narinfo has more than ${MAX_SIGNATURES} signatures`);

  function optional<T>(name: string, parse: (value: string) => T): T | null {
    const [value = "", ...others] = fields.get(name) ?? [];
    if (others.length > 0) throw new FormatError(`the narinfo has more than one ${name}`);
    try {
      return value === "" ? null : parse(value);
    } catch (cause) {
      if (!(cause instanceof FormatError)) throw cause;
      throw new FormatError(`the narinfo has a bad ${name}: ${cause.message}`, { cause });
    }
  }

  function required<T>(name: string, parse: (value: string) => T): T {
    const value = optional(name, parse);
    if (value === null) throw new FormatError(`the narinfo has no ${name}`);
    return value;
  }

  return {
    path: required("StorePath", parseStorePath),
    url: required("URL", String),
    // The first caches knew only bzip2, and did not name it.
    compression: optional("Compression", String) ?? "bzip2",
    fileHash: optional("FileHash", parseSha256),
    fileSize: optional("FileSize", parseSize),
    narHash: required("NarHash", parseSha256),
    narSize: required("NarSize", parseSize),
    references: optional("References", (value) => value.split(/ +/).map(parseBaseName)) ?? [],
    deriver: optional("Deriver", (value) => (value === "unknown-deriver" ? null : parseBaseName(value))),
    signatures,
    ca: optional("CA", String),
  };
}

function parseFields(text: string): Map<string, string[]> {
  // Without this, a file that lost its end could pass for one with a smaller size or fewer references.
  if (!text.endsWith("\n")) throw new FormatError("the narinfo is cut short: it does not end with a line break");
  if (text.includes("\0")) throw new FormatError("the narinfo is not text: it holds a NUL");
  const fields = new Map<string, string[]>();
  for (const [index, line] of text.split("\n").entries()) {
    if (line.trim() === "") continue;
    const colon = line.indexOf(":");
    if (colon < 1) throw new FormatError(`line ${index + 1} of the narinfo is not "Name: value": ${quote(line)}`);
    const name = line.slice(0, colon);
    const values = fields.get(name) ?? [];
    values.push(line.slice(colon + 1).trim());
    fields.set(name, values);
  }
  return fields;
}

function parseSize(text: string): number {
  if (/^\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new FormatError(`${quote(text)} is not a number of bytes`);
}

export function printNarInfo(info: NarInfo): string {
  return [
    field("StorePath", info.path),
    field("URL", info.url),
    field("Compression", info.compression),
    field("FileHash", info.fileHash),
    field("FileSize", info.fileSize),
    field("NarHash", info.narHash),
    field("NarSize", info.narSize),
    field("References", sortedPaths(info.references).map(baseName).join(" ")),
    field("Deriver", info.deriver && baseName(info.deriver)),
    ...info.signatures.map((signature) => field("Sig", signature)),
    field("CA", info.ca),
  ].join("");
}

function field(name: string, value: string | number | null): string {
  if (value === null) return "";
  // Signatures and content addresses come from machines, which must not be able to add fields of their own.
  if (/[\r\n]/.test(String(value))) throw new FormatError(`the ${name} of a narinfo cannot hold a line break`);
  return `${name}: ${value}\n`;
}
