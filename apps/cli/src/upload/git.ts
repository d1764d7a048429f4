import { spawnSync } from "node:child_process";
import { closeSync, existsSync, openSync } from "node:fs";
import { dirname, join } from "node:path";
import { codeOf, CommandError } from "../terminal/exit";

/**
 * The names that git lists, as a tree. They are decoded as Latin-1, so that each character stands for one byte, whether
 * or not the name is UTF-8.
 */
export type Listing = Map<string, Listing>;

/** Git sets these variables for a hook. They would make every folder look like the hook's repository. */
const OTHER_REPOSITORY = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX)$/;

/** The nearest folder, from `dir` upward, that holds a `.git`. Looking costs less than starting git. */
export function workTreeTop(dir: string): string | undefined {
  if (existsSync(join(dir, ".git"))) return dir;
  return dirname(dir) === dir ? undefined : workTreeTop(dirname(dir));
}

/** What git tracks below `dir`, and whatever else it does not ignore. */
export function listFiles(dir: Buffer): Listing {
  // Uploading everything if this fails could give away what the user has had git ignore.
  return listingOf(gitRecords(dir, "list the files", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]));
}

export function listingOf(paths: string[]): Listing {
  const listing: Listing = new Map();
  for (const path of paths) {
    let level = listing;
    for (const name of path.split("/").filter((name) => name !== "" && name !== ".")) {
      const below = level.get(name) ?? new Map<string, Listing>();
      level.set(name, below);
      level = below;
    }
  }
  return listing;
}

/** Whether git ignores the folder, and tracks nothing in it. */
export function isIgnored(dir: string): boolean {
  const place = Buffer.from(dir);
  return git(place, ["check-ignore", "--quiet", "."]).status === 0 && listFiles(place).size === 0;
}

export const inside = (dir: Buffer, name: string) => Buffer.concat([dir, Buffer.from(`/${name}`, "latin1")]);

/** A name of a `Listing`, as it is shown to the user. */
export const readable = (name: string) => Buffer.from(name, "latin1").toString();

interface GitOptions {
  /** In Latin-1. */
  input?: string;
  /** An open file that takes the output. */
  output?: number;
  env?: Record<string, string>;
}

/** Runs a command that must succeed, and splits its output, in Latin-1, at each NUL. `aim` is for the error. */
export function gitRecords(dir: Buffer, aim: string, args: string[], options: GitOptions = {}): string[] {
  const { status, stdout, stderr } = git(dir, args, options);
  if (status !== 0) throw new CommandError(`Git cannot ${aim} in ${dir.toString()}: ${stderr.toString().trim()}`);
  return options.output === undefined ? stdout.toString("latin1").split("\0").filter(Boolean) : [];
}

export const gitLine = (dir: Buffer, aim: string, args: string[]) => gitRecords(dir, aim, args).join("").trimEnd();

export function git(dir: Buffer, args: string[], { input = "", output, env }: GitOptions = {}) {
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OTHER_REPOSITORY.test(name)));
  // Node passes only UTF-8 to a program, so a folder with any other name is handed over open.
  const place = Buffer.from(dir.toString()).equals(dir) ? dir.toString() : "/dev/fd/3";
  const folder = openSync(dir, "r");
  // Nix does not know of `git replace`.
  const result = spawnSync("git", ["--no-replace-objects", "-C", place, ...args], {
    env: { ...inherited, ...env },
    input: Buffer.from(input, "latin1"),
    stdio: ["pipe", output ?? "pipe", "pipe", folder],
    maxBuffer: Infinity,
  });
  closeSync(folder);
  if (codeOf(result.error) === "ENOENT") {
    throw new CommandError(`${dir.toString()} is in a git work tree, but git is not on the PATH. Install git.`);
  }
  // A git that fails early leaves its input unread, and its own message says more.
  if (result.error && codeOf(result.error) !== "EPIPE") throw result.error;
  return result;
}
