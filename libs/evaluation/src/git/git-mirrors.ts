import { mkdir, readdir, realpath } from "node:fs/promises";
import { resolve } from "node:path";
import { removeTree } from "@kiln/local-nix";
import type { GitAccess } from "./credentials";
import { writeGitFolder } from "./deep-clone";
import { GitError, printable, quote } from "./git-error";
import { compareRevisions, describeRevision, type GitRange, type GitRevision } from "./history";
import { homeOf, Mirror, type Operation } from "./mirror";
import { requireCommit, resolveRef } from "./refs";
import { listRemote, type RemoteRefs } from "./remote";
import { checkSource, isRevision, type GitSource } from "./source";
import { listMirrors, type StoredMirror } from "./stored-mirrors";
import { readSubmodules, writeSubmodules } from "./submodules";
import { findEntry, readRegularFile, writeTree } from "./tree";

/**
 * Reads repositories through bare mirrors. A call that names a revision fetches it if the mirror lacks it.
 * Each call fails with a `GitError`, or with the reason of `access.signal` once that has fired.
 */
export class GitMirrors {
  private readonly folder: string;

  constructor(
    folder: string,
    private readonly options: { timeoutSeconds: number },
  ) {
    this.folder = resolve(folder);
  }

  list(): Promise<StoredMirror[]> {
    return listMirrors(this.folder);
  }

  homeOf(scope: string, url: string): string {
    return homeOf(this.folder, scope, url);
  }

  /** The commit that the ref names now. */
  resolve(source: GitSource, access: GitAccess): Promise<string> {
    return this.operate(source, access, (operation) =>
      Mirror.use(source.url, operation, (mirror) => resolveRef(mirror, source.ref)),
    );
  }

  listRefs(source: GitSource, patterns: readonly string[], access: GitAccess): Promise<RemoteRefs> {
    return this.operate(source, access, (operation) =>
      Mirror.use(source.url, operation, (mirror) => listRemote(mirror, patterns)),
    );
  }

  /** Writes the exact tree into the new folder `dir`, with a `.git` only for a deep clone. A failure leaves no folder. */
  checkOut(source: GitSource, rev: string, dir: string, access: GitAccess): Promise<GitRevision> {
    return this.operate(source, access, (operation) => writeCheckout(source, rev, dir, operation, describeRevision));
  }

  /**
   * The same for a commit whose history nobody needs, such as a flake's locked input. Only the commit is fetched, so
   * `access` must have a scope that is used for nothing else.
   */
  async checkOutShallow(source: GitSource, rev: string, dir: string, access: GitAccess): Promise<void> {
    await this.operate(source, access, (operation) =>
      writeCheckout(source, rev, dir, { ...operation, shallow: true }, () => Promise.resolve()),
    );
  }

  /** Null if there is no such regular file. One that is larger than `maxBytes` is an error. */
  readFile(source: GitSource, rev: string, path: string, access: GitAccess, maxBytes: number): Promise<Buffer | null> {
    return this.atCommit(source, rev, access, (mirror, commit) => readRegularFile(mirror, commit, path, maxBytes));
  }

  /** Whether there is a file, link, folder or submodule at `path`. */
  exists(source: GitSource, rev: string, path: string, access: GitAccess): Promise<boolean> {
    return this.atCommit(source, rev, access, async (mirror, commit) => !!(await findEntry(mirror, commit, path)));
  }

  /** The commits that only one of two revisions has. Null if `from` is unknown. */
  commitsBetween(source: GitSource, from: string, to: string, access: GitAccess): Promise<GitRange | null> {
    return this.atCommit(source, to, access, async (mirror, commit) => {
      const start = isRevision(from) ? await mirror.findCommit(from) : null;
      return start ? compareRevisions(mirror, start, commit) : null;
    });
  }

  private atCommit<T>(
    source: GitSource,
    rev: string,
    access: GitAccess,
    work: (mirror: Mirror, commit: string) => Promise<T>,
  ): Promise<T> {
    return this.operate(source, access, (operation) =>
      Mirror.use(source.url, operation, async (mirror) => work(mirror, await requireCommit(mirror, rev, source.ref))),
    );
  }

  private async operate<T>(source: GitSource, access: GitAccess, work: (operation: Operation) => Promise<T>) {
    checkSource(source);
    access.signal.throwIfAborted();
    const timeoutSeconds = Math.min(this.options.timeoutSeconds, source.timeoutSeconds ?? Infinity);
    const limit = timeoutSeconds < this.options.timeoutSeconds ? "the input's timeout=" : "KILN_FETCH_TIMEOUT";
    const stop = new AbortController();
    const abort = () => stop.abort(access.signal.reason);
    access.signal.addEventListener("abort", abort);
    const timer = setTimeout(() => {
      const late = `Fetching ${quote(source.url)} took more than ${timeoutSeconds} s.`;
      stop.abort(new GitError(`${late} Check its server and those of its submodules, or raise ${limit}.`));
    }, timeoutSeconds * 1000);
    try {
      return await work({ ...access, signal: stop.signal, folder: this.folder, timeoutSeconds });
    } catch (error) {
      if (!(error instanceof Error && "syscall" in error)) throw error;
      const remedy = String(error.syscall).startsWith("spawn")
        ? "Check that git and util-linux are installed on the server."
        : "Check the server's disk and data folder.";
      throw new GitError(`Could not read ${quote(source.url)} (${printable(error.message, 300)}). ${remedy}`);
    } finally {
      clearTimeout(timer);
      access.signal.removeEventListener("abort", abort);
    }
  }
}

/** Returns what `describe` says of the commit. */
async function writeCheckout<T>(
  source: GitSource,
  rev: string,
  dir: string,
  operation: Operation,
  describe: (mirror: Mirror, commit: string) => Promise<T>,
): Promise<T> {
  await mkdir(dir, { recursive: true });
  if ((await readdir(dir)).length > 0) throw new Error(`The folder for a checkout must be new: ${dir}`);
  const root = await realpath(dir);
  const usage = { entries: 0, bytes: 0, submodules: 0 };
  try {
    const { description, submodules } = await Mirror.use(source.url, operation, async (mirror) => {
      const commit = await requireCommit(mirror, rev, source.ref);
      const entries = await writeTree(mirror, commit, root, usage, source);
      if (source.deepClone) await writeGitFolder(mirror, commit, root);
      return {
        description: await describe(mirror, commit),
        submodules: source.submodules ? await readSubmodules(mirror, commit, entries, source) : [],
      };
    });
    await writeSubmodules({ url: source.url, dir: root, submodules, depth: 0, form: source }, operation, usage);
    return description;
  } catch (error) {
    await removeTree(root);
    throw error;
  }
}
