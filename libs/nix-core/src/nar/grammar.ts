import { FormatError, quote } from "../format-error";
import { decodeNumber, isZeros, paddingAfter } from "../wire";
import { checkEntry, checkTarget, NAR_LIMITS, NAR_MAGIC } from "./rules";

export interface NarEntry {
  /** Empty for the root. Names and targets are read as UTF-8, with U+FFFD for other bytes. */
  path: string[];
  type: "regular" | "directory" | "symlink";
  executable: boolean;
  /** Of a regular file's contents; otherwise zero. */
  size: number;
  /** Where in the NAR a regular file's contents start; otherwise zero. */
  offset: number;
  target: string | null;
}

/** How many bytes the grammar needs next, to read or to skip. Never zero. */
export interface Need {
  count: number;
  skip: boolean;
}

/** Yields whenever it needs bytes. The bytes that it is resumed with are valid only until the next yield. */
export type Reading<T> = Generator<Need, T, Buffer>;

export interface Listener {
  offset(): number;
  entry(entry: NarEntry): void;
}

const MAX_WORD_LENGTH = 16;
const NUMBER: Need = { count: 8, skip: false };

export function* readNar(listener: Listener): Reading<void> {
  const magic = decodeNumber(yield NUMBER) === NAR_MAGIC.length ? yield* readPadded(NAR_MAGIC.length) : null;
  if (magic?.toString("latin1") !== NAR_MAGIC) throw new FormatError(`a NAR must start with "${NAR_MAGIC}"`);

  // The open directories are kept in a list: with recursion, each token would pass through every level.
  const open: Array<{ path: string[]; last: Buffer | null }> = [];
  if (yield* readNode([], listener)) open.push({ path: [], last: null });

  for (let directory = open.at(-1); directory; directory = open.at(-1)) {
    if ((yield* readWord("entry", ")")) === ")") {
      open.pop();
      if (open.length > 0) yield* readWord(")");
      continue;
    }
    yield* readWord("(");
    yield* readWord("name");
    const name = Buffer.from(yield* readString("a name", NAR_LIMITS.nameLength));
    checkEntry(directory.path, name, directory.last);
    directory.last = name;
    yield* readWord("node");

    const path = [...directory.path, name.toString()];
    if (yield* readNode(path, listener)) open.push({ path, last: null });
    else yield* readWord(")");
  }
}

/** Reads a file or a link to its end, or a directory up to its entries. Tells whether it was a directory. */
function* readNode(path: string[], listener: Listener): Reading<boolean> {
  yield* readWord("(");
  yield* readWord("type");
  const type = yield* readWord("regular", "directory", "symlink");
  const entry: NarEntry = { path: [...path], type, executable: false, size: 0, offset: 0, target: null };

  switch (type) {
    case "directory":
      listener.entry(entry);
      return true;
    case "symlink": {
      yield* readWord("target");
      const target = yield* readString("a link's target", NAR_LIMITS.targetLength);
      checkTarget(path, target);
      listener.entry({ ...entry, target: target.toString() });
      break;
    }
    case "regular": {
      const executable = (yield* readWord("executable", "contents")) === "executable";
      if (executable) {
        yield* readWord("");
        yield* readWord("contents");
      }
      const size = yield* readLength("a file", Number.MAX_SAFE_INTEGER);
      listener.entry({ ...entry, executable, size, offset: listener.offset() });
      if (size > 0) yield { count: size, skip: true };
      if (paddingAfter(size) > 0) checkPadding(yield { count: paddingAfter(size), skip: false });
      break;
    }
  }
  yield* readWord(")");
  return false;
}

function* readWord<Word extends string>(...words: Word[]): Reading<Word> {
  const found = (yield* readString("a keyword", MAX_WORD_LENGTH)).toString("latin1");
  const word = words.find((candidate) => candidate === found);
  if (word !== undefined) return word;
  throw new FormatError(`the NAR has ${quote(found)} where ${words.map(quote).join(" or ")} belongs`);
}

function* readString(what: string, limit: number): Reading<Buffer> {
  return yield* readPadded(yield* readLength(what, limit));
}

function* readLength(what: string, limit: number): Reading<number> {
  const length = decodeNumber(yield NUMBER);
  if (length > limit) throw new FormatError(`the NAR has ${what} of ${length} bytes, and the limit is ${limit}`);
  return length;
}

function* readPadded(length: number): Reading<Buffer> {
  if (length === 0) return Buffer.alloc(0);
  const bytes = yield { count: length + paddingAfter(length), skip: false };
  checkPadding(bytes.subarray(length));
  return bytes.subarray(0, length);
}

function checkPadding(padding: Buffer): void {
  if (!isZeros(padding)) throw new FormatError("the NAR has padding that is not zero");
}
