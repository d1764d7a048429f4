import { FormatError, quote } from "../format-error";
import type { StorePath } from "../store/store-path";
import type { Derivation, DerivationOutput } from "./derivation";
import { TermReader } from "./term-reader";

/** Reads a `.drv` file. For any file that Nix wrote, `printDerivation` gives the same bytes back. */
export function parseDerivation(bytes: Uint8Array): Derivation {
  const reader = new TermReader(bytes);
  if (reader.skip("DrvWithVersion(")) throw unsupported("dynamic");

  const outputs = readMap(reader.expect("Derive("), "output", readOutput);
  const inputDrvs = readMap(reader.expect(","), "input", readInput);
  const inputSrcs = reader.expect(",").list(() => reader.storePath());
  const system = reader.expect(",").string();
  const builder = reader.expect(",").string();
  const args = reader.expect(",").list(() => reader.string());
  const env = readMap(reader.expect(","), "variable", readVariable);
  reader.expect(")").expectEnd();

  if (outputs.size === 0) throw new FormatError("the derivation has no outputs");
  return { outputs, inputDrvs, inputSrcs, system, builder, args, env };
}

function readMap<K extends string, V>(
  reader: TermReader,
  what: string,
  readEntry: (reader: TermReader) => [K, V],
): Map<K, V> {
  const map = new Map<K, V>();
  reader.list(() => {
    const [key, value] = readEntry(reader.expect("("));
    reader.expect(")");
    if (map.has(key)) throw new FormatError(`the derivation has the ${what} ${quote(key)} twice`);
    map.set(key, value);
  });
  return map;
}

function readOutput(reader: TermReader): [string, DerivationOutput] {
  const name = reader.string();
  const path = reader.expect(",").skip('""') ? null : reader.storePath();
  const hashAlgo = reader.expect(",").string();
  const hash = reader.expect(",").string();
  if (hash === "impure") throw unsupported("impure");
  return [name, { path, hashAlgo, hash }];
}

function readInput(reader: TermReader): [StorePath, string[]] {
  return [reader.storePath(), reader.expect(",").list(() => reader.string())];
}

function readVariable(reader: TermReader): [string, string] {
  return [reader.string(), reader.expect(",").string()];
}

function unsupported(kind: "dynamic" | "impure"): FormatError {
  return new FormatError(`Kiln cannot build ${kind} derivations (Nix's experimental feature "${kind}-derivations")`);
}
