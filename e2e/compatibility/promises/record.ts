// The record of what Kiln has promised, and the rule by which a promise is kept.
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const FILE = new URL("../promises.txt", import.meta.url);

const HEAD = `# What scripts and operators rely on. "npm run compatibility" adds what is new.
# Each indented line is one promise, and holds for every subject right above it.
#   accepts  at least these: a later version may accept more
#   needs    at most these: a later version may need less
#   is       at most these types, with at least the quoted values
#   has      at least these
`;

const NONE = "(none)";

export type Verb = "accepts" | "needs" | "is" | "has";

export interface Promised {
  /** A route, a command, or a kind of thing such as "setting". */
  subject: string;
  /** A field, a flag or a name within the subject. It holds no space. */
  part: string;
  verb: Verb;
  values: string[];
}

const keyOf = ({ subject, part, verb }: Promised) => `${subject}: ${part} ${verb}`;
const valuesOf = ({ values }: Promised) => values.join("|") || NONE;
const isQuoted = (value: string) => value.startsWith('"');

/** A sentence for each promise of `recorded` that `present` does not keep. */
export function findBroken(recorded: Promised[], present: Promised[]): string[] {
  const byKey = new Map(present.map((promise) => [keyOf(promise), promise]));
  return recorded.flatMap((promise) => {
    const now = byKey.get(keyOf(promise));
    if (now && keeps(promise, now.values)) return [];
    return [`${keyOf(promise)} ${valuesOf(promise)}, but ${now ? `now ${valuesOf(now)}` : "it is gone"}`];
  });
}

function keeps({ verb, values }: Promised, now: string[]): boolean {
  switch (verb) {
    case "accepts":
      return values.every((value) => covers(now, value));
    case "has":
      return values.every((value) => now.includes(value));
    case "needs":
      return now.every((value) => values.includes(value));
    case "is":
      return (
        now.every((value) => isQuoted(value) || covers(values, value)) &&
        values.every((value) => !isQuoted(value) || now.includes(value))
      );
  }
}

function covers(values: string[], value: string): boolean {
  const wider = isQuoted(value) ? "string" : value === "integer" ? "number" : value;
  return values.includes(value) || values.includes(wider) || values.includes("anything");
}

export function readRecord(): Promised[] {
  const lines = existsSync(FILE) ? readFileSync(FILE, "utf8").split("\n") : [];
  const promises: Promised[] = [];
  let subjects: string[] = [];
  for (const line of lines.filter((line) => !line.startsWith("#"))) {
    if (line === "") subjects = [];
    else if (!line.startsWith(" ")) subjects.push(line);
    else {
      const [, part, verb, text] = /^ {2}(\S+) (accepts|needs|is|has) (.+)$/.exec(line) ?? [];
      if (!text || subjects.length === 0) throw new Error(`promises.txt has a line that is no promise: ${line}`);
      const values = text === NONE ? [] : text.split("|");
      promises.push(...subjects.map((subject) => ({ subject, part, verb: verb as Verb, values })));
    }
  }
  return promises;
}

/** Subjects with identical promises are listed together, above one copy of those lines. */
export function writeRecord(promises: Promised[]): void {
  const linesOf = new Map<string, string>();
  for (const promise of promises) {
    const { subject, part, verb } = promise;
    linesOf.set(subject, `${linesOf.get(subject) ?? ""}  ${part} ${verb} ${valuesOf(promise)}\n`);
  }
  const subjectsOf = new Map<string, string>();
  for (const [subject, lines] of [...linesOf].sort(([a], [b]) => (a < b ? -1 : 1))) {
    subjectsOf.set(lines, `${subjectsOf.get(lines) ?? ""}${subject}\n`);
  }
  writeFileSync(FILE, [HEAD, ...[...subjectsOf].map(([lines, subjects]) => subjects + lines)].join("\n"));
}
