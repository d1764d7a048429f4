import type { Readable } from "node:stream";
import type { DiskSpace } from "./disk-space";

/** The cache, an upstream or a log could not be read or written. No machine and no build is at fault. */
export class CacheError extends Error {
  /** Tells the log that the message is complete, and needs no stack. */
  readonly expected = true;
}

/** The disk is full, or a quota is used up. */
export class CacheFull extends CacheError {}

/** The storage will never take this file, because of its size or its name. */
export class CacheRefusal extends CacheError {}

/** The folder of files that are still being written. */
export const PARTIAL = "partial";
export const PARTIAL_EXPIRY_MS = 24 * 3600 * 1000;

export function checkKey(key: string): string {
  if (key.split("/").includes("..")) throw new CacheError(`The name ${JSON.stringify(key)} leads out of the cache`);
  return key;
}

export interface StoredFile {
  key: string;
  size: number;
  modifiedAt: Date;
}

/** The bytes from `start` to `end`, both included. It lies within its file. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface WriteOptions {
  /** A file that need not be durable is quicker to write, and may be lost or emptied by a power cut. */
  durable?: boolean;
  /** The file appears only once this has resolved, and never if it rejects. It may be prepared meanwhile. */
  after?: Promise<unknown>;
}

/** Files by key. A file appears whole or not at all, and is durable once its write has returned. */
export interface Storage {
  /** Creates what the storage needs, and removes old unfinished files. */
  prepare(): Promise<void>;
  /** Only a folder has a disk. */
  space?(): Promise<DiskSpace | null>;
  read(key: string): Promise<Buffer | null>;
  /** `size` is that of the whole file, also when the stream holds only a range. */
  open(key: string, range?: ByteRange): Promise<{ stream: Readable; size: number } | null>;
  /**
   * Like `open`, but quicker, since it reuses its buffers: a piece is overwritten by the next. Throws if the file is
   * missing or too short.
   */
  lend?(key: string, range: ByteRange): AsyncIterable<Buffer>;
  size(key: string): Promise<number | null>;
  /** The names of the files in a folder. */
  list(folder: string): Promise<string[]>;
  /**
   * Every file below a folder, at any depth and in no order. Unfinished files are left out unless their folder is
   * named. The prefix must be a folder, since with any other SeaweedFS loses files between two pages.
   */
  scan(folder: "" | `${string}/`): AsyncIterable<StoredFile>;
  /** Deletes files in no particular order. One that is missing already is no error. */
  remove(keys: readonly string[]): Promise<void>;
  write(key: string, bytes: Uint8Array, options?: WriteOptions): Promise<void>;
  /** Removes the unfinished files of writers that have been silent for `ms`, where the storage can tell. */
  removeAbandoned?(ms: number): Promise<void>;
  /** Refuses writes and deletions while this file is missing: a mount point takes them also when nothing is mounted. */
  requireFile?(key: string): void;
  /** For files named after their contents: `key` is asked once `source` has ended. Its errors pass through. */
  writeStream(source: AsyncIterable<Uint8Array>, key: () => string): Promise<void>;
}
