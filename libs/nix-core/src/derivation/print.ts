import { FormatError } from "../format-error";
import { sortedPaths } from "../store/store-path";
import type { Derivation } from "./derivation";

const ESCAPED: Partial<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** For hashing, a derivation is printed with hashes in place of the paths of its input derivations. */
type Printable = Omit<Derivation, "inputDrvs"> & { inputDrvs: ReadonlyMap<string, string[]> };

/** Writes a `.drv` file as Nix would: everything but the arguments is sorted. */
export function printDerivation(drv: Printable): Buffer {
  const text = `Derive${tuple(
    map(drv.outputs, ({ path, hashAlgo, hash }) => [path ?? "", hashAlgo, hash].map(string).join(",")),
    map(drv.inputDrvs, (names) => strings(names.toSorted())),
    strings(sortedPaths(drv.inputSrcs)),
    string(drv.system),
    string(drv.builder),
    strings(drv.args),
    map(drv.env, string),
  )}`;
  if (/[\u0100-\uffff]/.test(text)) {
    throw new FormatError("the strings of a derivation hold bytes, but one has a character above U+00FF");
  }
  return Buffer.from(text, "latin1");
}

function map<V>(entries: ReadonlyMap<string, V>, printValue: (value: V) => string): string {
  const sorted = [...entries].sort(([a], [b]) => (a < b ? -1 : 1));
  return `[${sorted.map(([key, value]) => tuple(string(key), printValue(value))).join(",")}]`;
}

function tuple(...terms: string[]): string {
  return `(${terms.join(",")})`;
}

function strings(values: readonly string[]): string {
  return `[${values.map(string).join(",")}]`;
}

function string(value: string): string {
  return `"${value.replace(/["\\\n\r\t]/g, (special) => ESCAPED[special] ?? `\\${special}`)}"`;
}
