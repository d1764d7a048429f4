import { createReadStream, createWriteStream, existsSync, lstatSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { GitError, printable, quote } from "./git-error";
import type { Mirror } from "./mirror";
import { fetchLfsObjects } from "./remote";

/** By the specification of Git LFS, a pointer is smaller than this. */
const POINTER_BYTES = 1024;
const MAX_LISTING_BYTES = 256 * 1024 ** 2;
const POINTER = /^version https:\/\/git-lfs\.github\.com\/spec\/v1\b/;

interface Pointer {
  /** For messages. */
  name: string;
  file: Buffer;
  /** Where git-lfs keeps the contents. */
  object: string;
  size: number;
}

/**
 * Gives the files of a checkout that are kept in Git LFS their contents. As in Nix, those are the files that have the
 * attribute `filter=lfs` and hold a pointer. `reserve` is told each file's size before anything is fetched.
 */
export async function replaceLfsPointers(
  mirror: Mirror,
  rev: string,
  checkout: { GIT_INDEX_FILE: string; GIT_WORK_TREE: string },
  reserve: (bytes: number) => void,
): Promise<void> {
  await mirror.heedAttributes(true);
  const options = { env: { ...checkout, GIT_LITERAL_PATHSPECS: "0" }, maxBytes: MAX_LISTING_BYTES };
  const listing = await mirror.git(["ls-files", "-z", "--", ":(attr:filter=lfs)"], options);
  // Latin-1 keeps the bytes of names that are not UTF-8.
  const names = listing.toString("latin1").split("\0").filter(Boolean);
  const pointers = names.flatMap(
    (name) => readPointer(mirror, checkout.GIT_WORK_TREE, Buffer.from(name, "latin1")) ?? [],
  );
  for (const { size } of pointers) reserve(size);

  const firstMissing = () => pointers.find(({ object }) => !existsSync(object));
  const complaint = firstMissing() && (await fetchLfsObjects(mirror, rev));
  const missing = firstMissing();
  if (missing) {
    throw new GitError(
      `Could not fetch the Git LFS object of ${quote(missing.name)} in ${quote(mirror.url)}: ${explain(complaint ?? "")}`,
    );
  }
  // Writing into the pointer's file keeps its mode.
  for (const { file, object } of pointers) {
    await pipeline(createReadStream(object), createWriteStream(file), { signal: mirror.operation.signal });
  }
}

function readPointer(mirror: Mirror, dir: string, name: Buffer): Pointer | null {
  const file = Buffer.concat([Buffer.from(`${dir}/`), name]);
  const stats = lstatSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile() || stats.size >= POINTER_BYTES) return null;
  const text = readFileSync(file, "latin1");
  const [oid, size] = [/^oid sha256:([\da-f]{64})$/m.exec(text)?.[1], /^size (\d+)$/m.exec(text)?.[1]];
  if (!POINTER.test(text) || oid === undefined || size === undefined) return null;
  const object = size === "0" ? "/dev/null" : join(mirror.gitDir, "lfs/objects", oid.slice(0, 2), oid.slice(2, 4), oid);
  return { name: name.toString(), file, object, size: Number(size) };
}

function explain(stderr: string): string {
  if (stderr.includes("'lfs' is not a git command"))
    return "git-lfs is not installed on the API's host. Install it there.";
  if (/credentials for .* not found|Authentication required|Authorization error|Permission denied/i.test(stderr)) {
    return "the server refused the login. Store a credential that can read the repository and its LFS objects.";
  }
  const said = stderr.split("\n").filter((line) => line.trim() !== "" && !line.startsWith("fetch: "));
  return `${printable(said.slice(0, 2).join("; "), 400) || "the server lacks it"}. If it was never pushed, run "git lfs push --all".`;
}
