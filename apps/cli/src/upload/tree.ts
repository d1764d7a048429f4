import { closeSync, openSync, readSync } from "node:fs";
import type { LocalSource } from "@kiln/contracts";

/** The files to upload. */
export interface Tree {
  /** Where the top of the upload is on this host. */
  root: string;
  folder: Folder;
  /** Only for a flake and its inputs. */
  localSource?: LocalSource;
}

/** Names are Latin-1, as in a `Listing`. */
export type Folder = { type: "directory"; entries: Map<string, Entry> };
export type Entry = Folder | File | { type: "symlink"; target: Buffer };

export interface File {
  type: "regular";
  size: number;
  executable: boolean;
  /** The path of a whole file, or a place within one that is open. */
  from: Buffer | { fd: number; offset: number };
}

const CHUNK_BYTES = 1 << 20;

export const emptyFolder = (): Folder => ({ type: "directory", entries: new Map() });

/** Puts `entry` at `path`, and makes the folders on the way. */
export function place(root: Folder, path: string, entry: Entry): void {
  const names = path.split("/");
  let folder = root;
  for (const name of names.slice(0, -1)) {
    const existing = folder.entries.get(name);
    const below = existing?.type === "directory" ? existing : emptyFolder();
    folder.entries.set(name, below);
    folder = below;
  }
  folder.entries.set(path.slice(path.lastIndexOf("/") + 1), entry);
}

/** Everything but the folders, by path. */
export function leavesOf(folder: Folder, prefix = ""): [string, Exclude<Entry, Folder>][] {
  return [...folder.entries].flatMap(([name, entry]) =>
    entry.type === "directory" ? leavesOf(entry, `${prefix}${name}/`) : [[prefix + name, entry]],
  );
}

/** Whether the upload holds `path`, or a link on the way to it, which only the evaluator will follow. */
export function holds(folder: Folder, path: string): boolean {
  let entry: Entry | undefined = folder;
  for (const name of Buffer.from(path).toString("latin1").split("/")) {
    if (entry?.type !== "directory") break;
    entry = entry.entries.get(name);
  }
  return entry !== undefined;
}

export function* contentsOf({ from, size }: Pick<File, "from" | "size">): Generator<Buffer> {
  const isWhole = Buffer.isBuffer(from);
  const { fd, offset } = isWhole ? { fd: openSync(from, "r"), offset: 0 } : from;
  try {
    // A whole file is read one byte further, so that the writer of the archive notices if it has grown.
    for (let done = 0, end = isWhole ? size + 1 : size; done < end;) {
      const chunk = Buffer.allocUnsafe(Math.min(end - done, CHUNK_BYTES));
      const length = readSync(fd, chunk, 0, chunk.length, offset + done);
      if (length === 0) return;
      done += length;
      yield chunk.subarray(0, length);
    }
  } finally {
    if (isWhole) closeSync(fd);
  }
}

export const bytesOf = (file: Pick<File, "from" | "size">) => Buffer.concat([...contentsOf(file)]);
