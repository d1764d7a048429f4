import { GitError, quote } from "./git-error";
import { parseLocation } from "./location";

export interface GitSource {
  url: string;
  /** A branch, tag, full ref or revision. Null stands for the remote's default branch. */
  ref: string | null;
  submodules: boolean;
  /** Also those submodules that have `update = none`. Nix fetches them, and git does not. */
  allSubmodules?: boolean;
  /** Files that are kept in Git LFS get their contents, and are not left as pointers. */
  lfs?: boolean;
  /** The tree is what `git archive` makes of the commit, as in a forge's tarball. */
  archive?: boolean;
}

/** The rules of git-check-ref-format, and a leading "+", which a refspec would take for its own. */
const BAD_REF = /[\s~^:?*[\\\p{Cs}]|\.\.|@\{|^@$|^\+|^$|^\/|\/$|\/\/|\.$|(^|\/)\.|\.lock($|\/)/u;
const MAX_REF_LENGTH = 1000;

/** Hydra's `URL [branch [deep-clone]] [name=value…]`. What follows the branch has no effect. */
export function parseGitInput(value: string): GitSource {
  if (/\p{Cc}/u.test(value.trim().replaceAll("\t", " "))) {
    throw new GitError(`The git input ${quote(value)} holds a control character. Write "URL [branch]" on one line.`);
  }
  const [url = "", ref = null, , ...options] = value.trim().split(/\s+/);
  const source = checkSource({ url, ref, submodules: true });
  if (options.some((option) => !option.includes("="))) {
    throw new GitError(`The git input for ${quote(url)} has too many words. Write "URL [branch]".`);
  }
  return source;
}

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
