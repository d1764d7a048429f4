// Synchronous throughout: the command has nothing else to do, and a large tree is read several times faster.
import { accessSync, constants, existsSync, lstatSync, readdirSync, readlinkSync } from "node:fs";
import { codeOf, CommandError } from "../terminal/exit";
import { isIgnored, listFiles, type Listing, workTreeTop } from "./git";

/** Names are Latin-1, as in a `Listing`. */
export type Folder = { type: "directory"; entries: Map<string, Entry> };
export type Entry =
  Folder | { type: "regular"; path: Buffer; size: number; executable: boolean } | { type: "symlink"; target: Buffer };

export interface SelectOptions {
  /** In a git work tree, leave out what is not tracked, as Nix does for a flake. */
  trackedOnly: boolean;
  submodules: boolean;
  warn: (message: string) => void;
}

type Wanted = Listing | "everything" | "all but .git";

/** Decides what of `dir` is uploaded, and makes sure that it can be read. No link is followed. */
export function selectFiles(dir: string, options: SelectOptions): Folder {
  try {
    return readFolder(Buffer.from(dir), wantedIn(dir, options), options);
  } catch (error) {
    if (codeOf(error) !== "EACCES" || !(error instanceof Error && "path" in error)) throw error;
    throw new CommandError(`Cannot upload ${String(error.path)}: this user may not read it.`);
  }
}

function wantedIn(dir: string, { trackedOnly }: SelectOptions): Wanted {
  const top = workTreeTop(dir);
  if (top === undefined) return "everything";
  const listing = listFiles(Buffer.from(dir), trackedOnly);
  // A user who names an ignored folder explicitly wants its contents uploaded.
  return listing.size === 0 && dir !== top && isIgnored(dir) ? "all but .git" : listing;
}

/** Walks the disk, not git's list, which also holds deleted files and those behind a folder that is now a link. */
function readFolder(dir: Buffer, wanted: Wanted, options: SelectOptions): Folder {
  const entries = new Map<string, Entry>();
  for (const name of readdirSync(dir, "latin1")) {
    const below = typeof wanted === "string" ? wanted : wanted.get(name);
    if (below === undefined || (name === ".git" && wanted !== "everything")) continue;
    const entry = readEntry(inside(dir, name), below, options);
    if (entry) entries.set(name, entry);
  }
  return { type: "directory", entries };
}

function readEntry(path: Buffer, wanted: Wanted, options: SelectOptions): Entry | undefined {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return undefined;
  if (stats.isSymbolicLink()) return { type: "symlink", target: readlinkSync(path, "buffer") };
  if (stats.isFile()) {
    accessSync(path, constants.R_OK);
    return { type: "regular", path, size: stats.size, executable: (stats.mode & constants.S_IXUSR) !== 0 };
  }
  if (!stats.isDirectory()) {
    options.warn(`Leaving out ${path.toString()}: Nix cannot store a socket, a pipe or a device.`);
    return undefined;
  }
  if (typeof wanted === "string") return readFolder(path, wanted, options);

  // Git lists a submodule or a nested repository as a single name.
  const isRepository = wanted.size === 0 && existsSync(inside(path, ".git"));
  if (isRepository && !options.submodules) {
    options.warn(
      `Leaving out the submodule ${path.toString()}, as Nix does unless flake.nix sets inputs.self.submodules = true.`,
    );
    return undefined;
  }
  const folder = readFolder(path, isRepository ? listFiles(path, options.trackedOnly) : wanted, options);
  return folder.entries.size > 0 ? folder : undefined;
}

const inside = (dir: Buffer, name: string) => Buffer.concat([dir, Buffer.from(`/${name}`, "latin1")]);

/** Whether the upload holds `path`, or a link on the way to it, which only the evaluator will follow. */
export function holds(folder: Folder, path: string): boolean {
  let entry: Entry | undefined = folder;
  for (const name of Buffer.from(path).toString("latin1").split("/")) {
    if (entry?.type !== "directory") break;
    entry = entry.entries.get(name);
  }
  return entry !== undefined;
}
