import { createHash } from "node:crypto";
import { GitError, quote } from "./git-error";
import type { Mirror } from "./mirror";
import { fetchFromRemote } from "./remote";
import { isRevision } from "./source";

const ALL_BRANCHES = "+refs/heads/*:refs/branches/*";
const SHORT_REVISION = /^[\da-f]{7,39}$/i;

/** The commit that `ref` names at the remote now. */
export async function resolveRef(mirror: Mirror, ref: string | null): Promise<string> {
  if (ref !== null && isRevision(ref)) return requireCommit(mirror, ref, null);
  const rev = await fetchRef(mirror, ref);
  if (rev) return rev;
  if (ref === null) {
    throw new GitError(`The repository ${quote(mirror.url)} has no default branch. Push a commit, or name a branch.`);
  }
  if (SHORT_REVISION.test(ref)) {
    await fetchFromRemote(mirror, ALL_BRANCHES);
    const abbreviated = await mirror.findCommit(ref);
    if (abbreviated) return abbreviated;
  }
  throw new GitError(
    `The repository ${quote(mirror.url)} has no branch, tag or revision ${quote(ref)}. ` +
      "Correct the name, or push it if it has been deleted.",
  );
}

/** Fetches `rev` unless the mirror has it. `ref` is where it was last seen. */
export async function requireCommit(mirror: Mirror, rev: string, ref: string | null): Promise<string> {
  const commit = await obtainCommit(mirror, rev, ref);
  if (commit) return commit;
  throw new GitError(
    `The repository ${quote(mirror.url)} has no commit ${quote(rev)}. ` +
      "Check the revision: it may never have been pushed, or a forced push may have removed it.",
  );
}

async function obtainCommit(mirror: Mirror, rev: string, ref: string | null): Promise<string | null> {
  if (!isRevision(rev)) return null;
  // Not every server gives out a commit by its hash.
  const ways = [
    () => fetchFromRemote(mirror, `+${rev}:${localName(rev)}`),
    () => (ref === null || isRevision(ref) ? null : fetchRef(mirror, ref)),
    () => fetchFromRemote(mirror, ALL_BRANCHES),
  ];
  let commit = await mirror.findCommit(rev);
  for (const fetch of ways) {
    if (!commit && (await fetch())) commit = await mirror.findCommit(rev);
  }
  return commit;
}

async function fetchRef(mirror: Mirror, ref: string | null): Promise<string | null> {
  const name = ref ?? "HEAD";
  // Git by itself prefers a tag, which could stand in for a protected branch, and prunes what a short name fetched.
  const prefixes = name === "HEAD" || name.startsWith("refs/") ? [""] : ["refs/heads/", "refs/tags/", "refs/"];
  for (const candidate of prefixes.map((prefix) => prefix + name)) {
    const local = localName(candidate);
    if (await fetchFromRemote(mirror, `+${candidate}:${local}`)) return mirror.findCommit(local);
  }
  return null;
}

/** Under their own names, a deleted branch `a` would be in the way of a new branch `a/b`. */
function localName(remoteName: string): string {
  return `refs/followed/${createHash("sha256").update(remoteName).digest("hex").slice(0, 32)}`;
}
