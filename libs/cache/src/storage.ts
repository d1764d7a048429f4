import type { Readable } from "node:stream";

/** The cache, an upstream or a log could not be read or written. No machine and no build is at fault. */
export class CacheError extends Error {}

/** Files by key. A file appears whole or not at all, and is durable once its write has returned. */
export interface Storage {
  read(key: string): Promise<Buffer | null>;
  open(key: string): Promise<{ stream: Readable; size: number } | null>;
  size(key: string): Promise<number | null>;
  /** The names of the files in a folder. */
  list(folder: string): Promise<string[]>;
  write(key: string, bytes: Uint8Array): Promise<void>;
  /** For files named after their contents: `key` is asked once `source` has ended. Its errors pass through. */
  writeStream(source: AsyncIterable<Uint8Array>, key: () => string): Promise<void>;
}
