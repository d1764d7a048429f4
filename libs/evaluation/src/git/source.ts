import { GitError, quote } from "./git-error";
import { parseLocation } from "./location";

export interface GitSource {
  url: string;
  /** A branch, tag, full ref or revision. Null stands for the remote's default branch. */
  ref: string | null;
  submodules: boolean;
  /** A checkout also gets a `.git` with the commit's history. */
  deepClone?: boolean;
  /** A limit for this repository, where it is to be lower than the farm's. */
  timeoutSeconds?: number;
  /** Also those submodules that have `update = none`. Nix fetches them, and git does not. */
  allSubmodules?: boolean;
  /** Files that are kept in Git LFS get their contents, and are not left as pointers. */
  lfs?: boolean;
  /** The tree is what `git archive` makes of the commit, as in a forge's tarball. */
  archive?: boolean;
  /** Files with the attribute `export-ignore` are left out, and the others stay as they were committed. */
  exportIgnore?: boolean;
}

/** The rules of git-check-ref-format, and a leading "+", which a refspec would take for its own. */
const BAD_REF = /[\s~^:?*[\\\p{Cs}]|\.\.|@\{|^@$|^\+|^$|^\/|\/$|\/\/|\.$|(^|\/)\.|\.lock($|\/)/u;
const MAX_REF_LENGTH = 1000;

const TIMEOUT = /^timeout=\+?(0*[1-9]\d{0,8})$/;

/** Reads Hydra's `URL [branch [deepClone]] [name=value…]`. As there, any third word without "=" asks for a deep clone. */
export function parseGitInput(value: string): GitSource {
  if (/\p{Cc}/u.test(value.trim().replaceAll("\t", " "))) {
    throw new GitError(`The git input ${quote(value)} holds a control character. Write "URL [branch]" on one line.`);
  }
  const [url = "", ref = null, ...rest] = wordsOf(value);
  const source: GitSource = checkSource({ url, ref, submodules: true });
  if (rest.slice(1).some((word) => !word.includes("="))) {
    throw new GitError(`The git input for ${quote(url)} has too many words. Write "URL [branch [deepClone]]".`);
  }
  if (rest[0]?.includes("=") === false) source.deepClone = true;
  const timeout = rest.flatMap((word) => TIMEOUT.exec(word)?.[1] ?? []).at(-1);
  if (timeout !== undefined) source.timeoutSeconds = Number(timeout);
  return source;
}

/** The options of a git input that mean nothing. Stored inputs may have them, so `parseGitInput` lets them pass. */
export function unknownGitOptions(value: string): string[] {
  const [, , ...rest] = wordsOf(value);
  return rest.filter((word) => word.includes("=") && !TIMEOUT.test(word));
}

/** The same git input at another ref. */
export function gitInputAt(value: string, ref: string): string {
  const [url, , ...rest] = wordsOf(value);
  return [url, ref, ...rest].join(" ");
}

const wordsOf = (value: string) => value.trim().split(/\s+/);

export function checkSource<Source extends GitSource>(source: Source): Source {
  parseLocation(source.url);
  if (source.ref !== null) checkRef(source.url, source.ref);
  return source;
}

export function checkRef(url: string, ref: string): void {
  const refusal = (reason: string) =>
    new GitError(`The ref ${quote(ref)} of ${quote(url)} ${reason}. Name a branch, a tag or a revision.`);
  if (ref.startsWith("-")) throw refusal('begins with "-", which git would take for an option');
  if (/\p{Cc}/u.test(ref)) throw refusal("holds a control character");
  if (BAD_REF.test(ref) || ref.length > MAX_REF_LENGTH) throw refusal("is not a valid ref name");
}

export function isRevision(text: string): boolean {
  return /^[\da-f]{40}$/i.test(text);
}
