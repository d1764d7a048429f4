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

/** What git tracks below `dir`, and unless `trackedOnly`, whatever else it does not ignore. */
export function listFiles(dir: Buffer, trackedOnly: boolean): Listing {
  const { status, stdout, stderr } = git(dir, [
    "ls-files",
    "-z",
    "--cached",
    ...(trackedOnly ? [] : ["--others", "--exclude-standard"]),
  ]);
  // Uploading everything instead could give away what the user has had git ignore.
  if (status !== 0)
    throw new CommandError(`Git cannot list the files in ${dir.toString()}: ${stderr.toString().trim()}`);

  const listing: Listing = new Map();
  for (const path of stdout.toString("latin1").split("\0")) {
    let level = listing;
    for (const name of path.split("/").filter((name) => name !== "" && name !== ".")) {
      const below = level.get(name) ?? new Map<string, Listing>();
      level.set(name, below);
      level = below;
    }
  }
  return listing;
}

export function isIgnored(dir: string): boolean {
  return git(Buffer.from(dir), ["check-ignore", "--quiet", "."]).status === 0;
}

function git(dir: Buffer, args: string[]) {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OTHER_REPOSITORY.test(name)));
  // Node passes only UTF-8 to a program, so a folder with any other name is handed over open.
  const place = Buffer.from(dir.toString()).equals(dir) ? dir.toString() : "/dev/fd/3";
  const folder = openSync(dir, "r");
  const result = spawnSync("git", ["-C", place, ...args], {
    env,
    stdio: ["ignore", "pipe", "pipe", folder],
    maxBuffer: Infinity,
  });
  closeSync(folder);
  if (codeOf(result.error) === "ENOENT") {
    throw new CommandError(`${dir.toString()} is in a git work tree, but git is not on the PATH. Install git.`);
  }
  if (result.error) throw result.error;
  return result;
}
