import { posix } from "node:path";
import { startOf, type Metric } from "@kiln/contracts";

export const SUPPORT_LIMITS = { bytes: 256 * 1024, entries: 500, notes: 20, word: 200 } as const;

export interface ProductLine {
  type: string;
  subtype: string;
  path: string;
  defaultPath: string | null;
}

export interface Note {
  line: number | null;
  message: string;
}

export interface Parsed<T> {
  entries: (T & { line: number })[];
  notes: Note[];
}

const WORD = new RegExp(`^[\\w.+-]{1,${SUPPORT_LIMITS.word}}$`);
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const RELEASE_NAME = new RegExp(`^[\\w.+@:=~-]{1,${SUPPORT_LIMITS.word}}$`);
const FIELD = /"([^"]*)"(?=[ \t]|$)|'([^']*)'(?=[ \t]|$)|[^ \t]+/g;

/** Parses `hydra-build-products`. Each line has a type, a subtype, a path and an optional default path. */
export const parseProducts = (bytes: Uint8Array) =>
  parseLines<ProductLine>(bytes, ([type = "", subtype = "", path, within = ""]) => {
    if (path === undefined) return "Expected a type, a subtype and a path";
    const odd = [type, subtype].find((word) => !WORD.test(word));
    if (odd !== undefined) return `A type or subtype is a word of letters, digits and "_.+-", found ${shown(odd)}`;
    if (/^["']/.test(path)) return `The quote in ${shown(path)} is not closed`;
    if (!path.startsWith("/")) return `The path ${shown(path)} must be absolute. Begin it with $out`;
    const defaultPath = posix.join(".", within).replace(/\/$/, "");
    if (defaultPath.split("/")[0] === "..") return `The default path ${shown(within)} must stay within the product`;
    return { type, subtype, path: posix.resolve(path), defaultPath: defaultPath === "." ? null : defaultPath };
  });

/** Parses `hydra-metrics`. Each line has a name, a value and an optional unit. */
export const parseMetrics = (bytes: Uint8Array) =>
  parseLines<Metric>(bytes, ([name = "", figure, unit = ""]) => {
    if (name === "" || figure === undefined) return "Expected a name, a number and perhaps a unit";
    if (Math.max(name.length, unit.length) > SUPPORT_LIMITS.word) {
      return `A name or unit has at most ${SUPPORT_LIMITS.word} characters`;
    }
    const value = Number(figure);
    if (!NUMBER.test(figure) || !Number.isFinite(value)) {
      return `Expected a number such as 12.5, with a space before its unit, found ${shown(figure)}`;
    }
    return { name, value, unit: unit || null };
  });

/** Parses `hydra-release-name`. It holds one word, which becomes the package's name in a channel. */
export const parseReleaseName = (bytes: Uint8Array) =>
  parseLines<{ name: string }>(
    bytes,
    (fields) => {
      const name = fields.join(" ");
      if (RELEASE_NAME.test(name)) return { name };
      return `A release name is up to ${SUPPORT_LIMITS.word} letters, digits and "_.+@:=~-", found ${shown(name)}`;
    },
    1,
  );

/** `parse` returns an entry, or a message that says why the line is invalid. */
function parseLines<T extends object>(
  bytes: Uint8Array,
  parse: (fields: string[]) => T | string,
  limit: number = SUPPORT_LIMITS.entries,
): Parsed<T> {
  const { entries, notes }: Parsed<T> = { entries: [], notes: [] };
  const lines = decode(bytes).split(/\r\n?|\n/);
  for (const [index, raw] of lines.entries()) {
    // This also trims the byte order mark of a file that was appended to another.
    const text = raw.trim();
    if (text === "" || text.startsWith("#")) continue;
    const line = index + 1;
    if (entries.length === limit) {
      notes.push({ line, message: `This line and the rest are left out: the limit is ${limit}` });
      break;
    }
    const fields = [...text.matchAll(FIELD)].map((match) => match[1] ?? match[2] ?? match[0]);
    const entry = /(?!\t)\p{Cc}/u.test(text) ? "The line holds a control character" : parse(fields);
    if (typeof entry === "string") notes.push({ line, message: entry });
    else entries.push({ ...entry, line });
  }
  return { entries, notes };
}

function decode(bytes: Uint8Array): string {
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  return new TextDecoder(isUtf16 ? "utf-16le" : "utf-8").decode(bytes);
}

export const shown = (text: string) => JSON.stringify(text.length > 300 ? `${startOf(text, 300)}…` : text);
