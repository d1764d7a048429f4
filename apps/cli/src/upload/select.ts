// Synchronous throughout: the command has nothing else to do, and a large tree is read several times faster.
import { accessSync, constants, existsSync, lstatSync, readdirSync, readlinkSync } from "node:fs";
import { codeOf, CommandError } from "../terminal/exit";
import { inside, isIgnored, listFiles, listingOf, workTreeTop, type Listing } from "./git";
import type { Entry, Folder } from "./tree";

export type Warn = (message: string) => void;

type Wanted = Listing | "everything" | "all but .git";

interface Walk {
  /** Take a name only if it is still what git lists it as: a folder, or not one. */
  exact: boolean;
  warn: Warn;
  /** The newest time of change so far, in seconds. */
  newest: number;
}

/** For an expression that is not a flake: all of `dir` that git does not ignore, with the repositories within it. */
export function selectFiles(dir: string, warn: Warn): Folder {
  const place = Buffer.from(dir);
  const top = workTreeTop(dir);
  // A user who names an ignored folder explicitly wants its contents uploaded.
  const wanted = top === undefined ? "everything" : dir !== top && isIgnored(dir) ? "all but .git" : listFiles(place);
  return walk(place, wanted, { exact: false, warn, newest: 0 });
}

/** All of `dir`, and the time of the last change to anything in it. */
export function selectAll(dir: string, warn: Warn, { keepGit = true } = {}): { folder: Folder; lastModified: number } {
  const state = { exact: false, warn, newest: Math.max(0, Math.floor(lstatSync(dir).mtimeMs / 1000)) };
  const folder = walk(Buffer.from(dir), keepGit ? "everything" : "all but .git", state);
  return { folder, lastModified: state.newest };
}

/** Those of the files at `paths` that exist. */
export function selectListed(dir: Buffer, paths: string[], warn: Warn): Folder {
  return walk(dir, listingOf(paths), { exact: true, warn, newest: 0 });
}

/** Makes sure that every file can be read. No link is followed. */
function walk(dir: Buffer, wanted: Wanted, state: Walk): Folder {
  try {
    return readFolder(dir, wanted, state);
  } catch (error) {
    if (codeOf(error) !== "EACCES" || !(error instanceof Error && "path" in error)) throw error;
    throw new CommandError(`Cannot upload ${String(error.path)}: this user may not read it.`);
  }
}

/** Walks the disk, not git's list, which also holds deleted files and those behind a folder that is now a link. */
function readFolder(dir: Buffer, wanted: Wanted, state: Walk): Folder {
  const entries = new Map<string, Entry>();
  for (const name of readdirSync(dir, "latin1")) {
    const below = typeof wanted === "string" ? wanted : wanted.get(name);
    if (below === undefined || (name === ".git" && wanted !== "everything")) continue;
    const entry = readEntry(inside(dir, name), below, state);
    if (entry) entries.set(name, entry);
  }
  return { type: "directory", entries };
}

function readEntry(path: Buffer, wanted: Wanted, state: Walk): Entry | undefined {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return undefined;
  if (state.exact && typeof wanted !== "string" && stats.isDirectory() !== wanted.size > 0) return undefined;
  state.newest = Math.max(state.newest, Math.floor(stats.mtimeMs / 1000));
  if (stats.isSymbolicLink()) return { type: "symlink", target: readlinkSync(path, "buffer") };
  if (stats.isFile()) {
    accessSync(path, constants.R_OK);
    return { type: "regular", from: path, size: stats.size, executable: (stats.mode & constants.S_IXUSR) !== 0 };
  }
  if (!stats.isDirectory()) {
    state.warn(`Leaving out ${path.toString()}: Nix cannot store a socket, a pipe or a device.`);
    return undefined;
  }
  if (typeof wanted === "string") return readFolder(path, wanted, state);

  // Git lists a submodule or a nested repository as a single name.
  const isRepository = wanted.size === 0 && existsSync(inside(path, ".git"));
  const folder = readFolder(path, isRepository ? listFiles(path) : wanted, state);
  return folder.entries.size > 0 ? folder : undefined;
}
