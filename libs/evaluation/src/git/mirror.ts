import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, open, readdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { GitAccess } from "./credentials";
import { gitEnvironment } from "./environment";
import { GitError, printable, quote } from "./git-error";
import { run, type RunOptions, type RunResult } from "./run";

/** One call of `GitMirrors`. Its signal also fires at the deadline. */
export interface Operation extends GitAccess {
  folder: string;
  timeoutSeconds: number;
  /** Commits are fetched without their history and without tags, where the server allows that. */
  shallow?: boolean;
}

type GitOptions = Partial<Pick<RunOptions, "env" | "onOutput" | "maxBytes">>;

const NO_CONVERSIONS = "* -text -eol -crlf -ident -filter -working-tree-encoding -export-subst\n";
/** The git that serves a local repository ignores settings in the environment, but reads this file. */
const HOME_CONFIG = "[safe]\n\tdirectory = *\n";
const LEFT_BY_KILLED_GIT = /\.lock$|^gc\.pid$|^packed-refs\.new$|^objects\/.*(\/\.?tmp[_-][^/]*|\.keep)$/;

export const GIT_DIR = "repository.git";
/** Its time of change is that of the mirror's last use. */
export const LOCK = "lock";

export function homeOf(folder: string, scope: string, url: string): string {
  const name = createHash("sha256").update(JSON.stringify([scope, url]));
  return join(folder, name.digest("hex").slice(0, 32));
}

/** The bare copy of one repository, for one scope. It exists as an object only while its lock is held. */
export class Mirror {
  /** Git's home and working folder: it holds the lock, the repository, and the files of the running command. */
  readonly home: string;
  readonly gitDir: string;

  private constructor(
    readonly url: string,
    readonly operation: Operation,
  ) {
    this.home = homeOf(operation.folder, operation.scope, url);
    this.gitDir = join(this.home, GIT_DIR);
  }

  /** The kernel keeps the lock, so it holds among processes that share the folder, and ends with its holder. */
  static async use<T>(url: string, operation: Operation, work: (mirror: Mirror) => Promise<T>): Promise<T> {
    const mirror = new Mirror(url, operation);
    const { home } = mirror;
    await mkdir(home, { recursive: true, mode: 0o700 });
    const lock = await open(join(home, LOCK), "a");
    try {
      // Node has no flock(2). A lock that the program takes on an inherited file stays with that file's opener.
      const options = { cwd: home, env: gitEnvironment(home), signal: operation.signal, file: lock.fd };
      const { ok, stderr } = await run("flock", ["3"], options);
      if (!ok) throw mirror.failure("lock", stderr);
      await lock.utimes(new Date(), new Date());
      if (!existsSync(mirror.gitDir)) await mirror.create();
      return await work(mirror);
    } finally {
      await lock.close();
    }
  }

  /** Runs git on the mirror, without access to any remote. */
  tryGit(args: string[], options: GitOptions = {}): Promise<RunResult> {
    const env = { ...gitEnvironment(this.home), GIT_DIR: this.gitDir, ...options.env };
    return run("git", args, { ...options, cwd: this.home, env, signal: this.operation.signal });
  }

  async git(args: string[], options: GitOptions = {}): Promise<Buffer> {
    const { ok, stdout, stderr } = await this.tryGit(args, options);
    if (!ok) throw this.failure("read", stderr);
    return stdout;
  }

  /** The commit that `name` stands for, or null. A killed fetch can leave a commit without its files. */
  async findCommit(name: string): Promise<string | null> {
    const found = await this.tryGit(["rev-parse", "--quiet", "--verify", `${name}^{commit}`]);
    if (!found.ok) return null;
    const rev = found.stdout.toString().trim();
    const whole = await this.tryGit(["rev-list", "--quiet", "--objects", rev, "--not", "--all", "--"]);
    return whole.ok ? rev : null;
  }

  /**
   * Sets whether the commands that follow convert files as the commit's `.gitattributes` say. If not, a file is written exactly as
   * it was committed.
   */
  async heedAttributes(heed: boolean): Promise<void> {
    await mkdir(join(this.gitDir, "info"), { recursive: true });
    await writeFile(join(this.gitDir, "info/attributes"), heed ? "" : NO_CONVERSIONS);
  }

  /** No other git is at work here, so every lock file and unfinished pack is stale. */
  async removeLeftovers(): Promise<void> {
    const names = await readdir(this.gitDir, { recursive: true });
    for (const name of names.filter((path) => LEFT_BY_KILLED_GIT.test(path))) {
      await rm(join(this.gitDir, name), { force: true, recursive: true });
    }
  }

  private async create(): Promise<void> {
    const draft = `${this.gitDir}.new`;
    await rm(draft, { recursive: true, force: true });
    await writeFile(join(this.home, ".gitconfig"), HOME_CONFIG);
    const { ok, stderr } = await this.tryGit(["init", "--quiet", "--bare", "--template="], { env: { GIT_DIR: draft } });
    if (!ok) throw this.failure("create", stderr);
    await rename(draft, this.gitDir);
  }

  private failure(verb: string, stderr: string): GitError {
    return new GitError(
      `Could not ${verb} the mirror of ${quote(this.url)} (${printable(stderr.trim(), 500)}). ` +
        `If this goes on, check the disk and delete ${this.home}: it will be fetched anew.`,
    );
  }
}
