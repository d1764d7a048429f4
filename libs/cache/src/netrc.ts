import { readFileSync, statSync } from "node:fs";
import { decodeText, FormatError } from "@kiln/nix-core";

const MAX_BYTES = 1024 * 1024;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

export interface NetrcEntry {
  /** In lower case, or null for the entry `default`. */
  machine: string | null;
  login?: string;
  password?: string;
}

/** The entries of a netrc file as it is now, or why it has none. No fault quotes the file. */
export function readNetrc(file: string): { entries: NetrcEntry[]; fault: string | null } {
  try {
    // This is synchronous because the file is small, and is read for every request.
    const stats = statSync(file, { throwIfNoEntry: false });
    if (!stats) return { entries: [], fault: "does not exist" };
    if (!stats.isFile() || stats.size > MAX_BYTES) return { entries: [], fault: "is not a file of at most 1 MiB" };
    return { entries: parseNetrc(decodeText(readFileSync(file))), fault: null };
  } catch (error) {
    if (error instanceof FormatError) return { entries: [], fault: error.message };
    return { entries: [], fault: `cannot be read (${String(Reflect.get(Object(error), "code"))})` };
  }
}

/** Reads the format as curl does. */
export function parseNetrc(text: string): NetrcEntry[] {
  const entries: NetrcEntry[] = [];
  let keyword: string | null = null;
  let inMacro = false;
  for (const [index, line] of text.split("\n").entries()) {
    if (inMacro) inMacro = line.trim() !== "";
    if (inMacro) continue;
    for (const [token] of line.matchAll(/"(?:\\.|[^"\\])*"|[^ \t]+/g)) {
      if (keyword === null && token.startsWith("#")) break;
      const word = unquote(token, index + 1);
      const entry = entries.at(-1);
      if (keyword === null) {
        const known = word.toLowerCase();
        if (known === "default") entries.push({ machine: null });
        if (["machine", "login", "password", "account"].includes(known)) keyword = known;
        inMacro = known === "macdef";
        if (inMacro) break;
        continue;
      }
      if (keyword === "machine") entries.push({ machine: word.toLowerCase() });
      else if (entry && (keyword === "login" || keyword === "password")) entry[keyword] = word;
      keyword = null;
    }
  }
  return entries;
}

function unquote(token: string, line: number): string {
  if (!token.startsWith('"')) return token;
  const inner = /^"((?:\\.|[^"\\])*)"$/.exec(token)?.[1];
  if (inner === undefined) throw new FormatError(`has a quotation mark that is not closed, in line ${line}`);
  return inner.replace(/\\(.)/g, (_, char: string) => ESCAPES[char] ?? char);
}
