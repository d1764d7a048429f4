import { rm } from "node:fs/promises";
import { join, posix } from "node:path";
import { gitEnvironment } from "./environment";
import { GitError, printable, quote } from "./git-error";
import { replaceLfsPointers } from "./lfs";
import type { Mirror } from "./mirror";
import { run, type RunResult } from "./run";
import type { GitSource } from "./source";

export interface TreeEntry {
  kind: "file" | "link" | "folder" | "submodule";
  id: string;
  size: number;
  path: string;
}

/** What a checkout has used so far, with all its submodules. */
export interface Usage {
  entries: number;
  bytes: number;
  submodules: number;
}

export type TreeForm = Pick<GitSource, "archive" | "exportIgnore" | "lfs" | "allSubmodules">;

const MAX_ENTRIES = 1_000_000;
const MAX_GIB = 16;
const MAX_SUBMODULES = 500;
/** Linux's limit for a path, and the columns before it. */
const MAX_RECORD = 4096 + 100;
const KINDS: Record<string, TreeEntry["kind"]> = { "120000": "link", "040000": "folder", "160000": "submodule" };

/** What is at `path`. Links are not followed, and submodules not entered. */
export async function findEntry(mirror: Mirror, rev: string, path: string): Promise<TreeEntry | null> {
  const normal = posix.normalize(path).replace(/\/$/, "");
  if (/^(\/|\.\.(\/|$)|$)|\0/.test(normal) || normal.length > MAX_RECORD) return null;
  if (normal === ".") return { kind: "folder", id: rev, size: 0, path: "" };
  const [record] = (await mirror.git(["ls-tree", "-z", "--long", rev, "--", normal])).toString().split("\0");
  return record ? parseEntry(record) : null;
}

export async function readRegularFile(mirror: Mirror, rev: string, path: string, maxBytes: number) {
  const entry = await findEntry(mirror, rev, path);
  if (entry?.kind !== "file") return null;
  if (entry.size <= maxBytes) return mirror.git(["cat-file", "blob", entry.id], { maxBytes });
  throw new GitError(`The file ${quote(path)} in ${quote(mirror.url)} has more than ${maxBytes} bytes. Shorten it.`);
}

/** Writes the tree into the empty folder `dir`, and gives its submodules, which are empty folders so far. */
export async function writeTree(mirror: Mirror, rev: string, dir: string, usage: Usage, form: TreeForm) {
  const submodules = await surveyTree(mirror, rev, usage);
  const index = join(mirror.home, "index");
  const archive = join(mirror.home, "archive.tar");
  const env = { GIT_INDEX_FILE: index, GIT_WORK_TREE: dir };
  const tidy = () => Promise.all([index, `${index}.lock`, archive].map((file) => rm(file, { force: true })));
  const check = ({ ok, stderr }: RunResult) => {
    if (ok) return;
    throw new GitError(
      `Could not write commit ${rev} of ${quote(mirror.url)} (${printable(stderr.trim(), 500)}). ` +
        "Check that the commit can be checked out with git, and that the disk has room.",
    );
  };
  await tidy();
  try {
    await mirror.heedAttributes(form.archive === true);
    // This refuses ".git" and ".." in a path.
    check(await mirror.tryGit(["read-tree", rev], { env }));
    if (form.archive === true || form.exportIgnore) {
      check(await mirror.tryGit(["archive", "--format=tar", `--output=${archive}`, rev]));
      const options = { cwd: dir, env: gitEnvironment(mirror.home), signal: mirror.operation.signal };
      // Tar makes the links that lead out of the folder last, so no file is written through one.
      check(await run("tar", ["--no-same-owner", "-xf", archive], options));
    } else {
      // Unforced, this neither replaces a file nor follows a link.
      check(await mirror.tryGit(["checkout-index", "--all"], { env }));
    }
    if (form.lfs) await replaceLfsPointers(mirror, rev, env, (bytes) => countBytes(usage, bytes, mirror, rev));
    return submodules;
  } finally {
    await tidy();
  }
}

const tooMuch = (mirror: Mirror, rev: string, what: string) =>
  new GitError(`Commit ${rev} of ${quote(mirror.url)} takes the checkout past ${what}. Use a smaller tree.`);

function countBytes(usage: Usage, bytes: number, mirror: Mirror, rev: string): void {
  usage.bytes += bytes;
  if (usage.bytes > MAX_GIB * 2 ** 30) throw tooMuch(mirror, rev, `${MAX_GIB} GiB`);
}

/** A few kilobytes of trees that repeat one another can stand for billions of files, so they are counted first. */
async function surveyTree(mirror: Mirror, rev: string, usage: Usage): Promise<TreeEntry[]> {
  const submodules: TreeEntry[] = [];
  let rest = "";
  const onOutput = (chunk: Buffer) => {
    // Latin-1 keeps the bytes of a character that is split between chunks.
    const records = (rest + chunk.toString("latin1")).split("\0");
    if (records.some((record) => record.length > MAX_RECORD))
      throw tooMuch(mirror, rev, "the longest path that Linux allows");
    rest = records.pop() ?? "";
    for (const entry of records.map(parseEntry)) {
      if (++usage.entries > MAX_ENTRIES) throw tooMuch(mirror, rev, `${MAX_ENTRIES} files and folders`);
      countBytes(usage, entry.size, mirror, rev);
      if (entry.kind !== "submodule") continue;
      if (++usage.submodules > MAX_SUBMODULES) throw tooMuch(mirror, rev, `${MAX_SUBMODULES} submodules`);
      submodules.push({ ...entry, path: Buffer.from(entry.path, "latin1").toString() });
    }
  };
  await mirror.git(["ls-tree", "-r", "-t", "-z", "--long", rev], { onOutput });
  return submodules;
}

function parseEntry(record: string): TreeEntry {
  const tab = record.indexOf("\t");
  const [mode = "", , id = "", size] = record.slice(0, tab).split(/ +/);
  return { kind: KINDS[mode] ?? "file", id, size: Number(size) || 0, path: record.slice(tab + 1) };
}
