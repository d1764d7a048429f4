import { randomUUID } from "node:crypto";
import { mkdir, open, opendir, readdir, readFile, rename, rm, rmdir, stat, type FileHandle } from "node:fs/promises";
import { dirname, join } from "node:path";
import {
  CacheError,
  checkKey,
  PARTIAL,
  PARTIAL_EXPIRY_MS,
  type ByteRange,
  type Storage,
  type StoredFile,
  type WriteOptions,
} from "./storage";

/** A writer touches its unfinished file this often, to show that it is still running. */
const TOUCH_MS = 2000;
/** A stalled reader keeps two pieces of this size in memory. */
const PIECE_BYTES = 256 * 1024;
/** A long file goes to the disk while more of it arrives, so that little is left to wait for at its end. */
const SYNC_AHEAD_BYTES = 32 * 1024 ** 2;

const isMissing = (error: unknown) => error instanceof Error && "code" in error && error.code === "ENOENT";

export class FolderStorage implements Storage {
  private requiredFile: string | null = null;

  constructor(private readonly root: string) {}

  requireFile(key: string): void {
    this.requiredFile = key;
  }

  async prepare(): Promise<void> {
    await this.attempt("created", () => mkdir(this.path(PARTIAL), { recursive: true }));
    await this.removeAbandoned(PARTIAL_EXPIRY_MS);
  }

  async removeAbandoned(ms: number): Promise<void> {
    for (const name of await this.list(PARTIAL)) {
      const file = this.path(`${PARTIAL}/${name}`);
      const info = await this.find(() => stat(file));
      if (info && info.mtimeMs < Date.now() - Math.max(ms, 3 * TOUCH_MS)) await rm(file, { force: true });
    }
  }

  read(key: string) {
    return this.find(() => readFile(this.path(key)));
  }

  open(key: string, range?: ByteRange) {
    return this.find(async () => {
      const file = await open(this.path(key));
      const { size } = await file.stat();
      return { stream: file.createReadStream({ ...range, highWaterMark: Math.min(size + 1, PIECE_BYTES) }), size };
    });
  }

  async *lend(key: string, { start, end }: ByteRange): AsyncGenerator<Buffer> {
    const file = await this.attempt("read", () => open(this.path(key)));
    try {
      const piece = Buffer.allocUnsafe(Math.min(end + 1 - start, 2 * PIECE_BYTES));
      for (let at = start; at <= end;) {
        const length = Math.min(piece.length, end + 1 - at);
        const { bytesRead } = await this.attempt("read", () => file.read(piece, 0, length, at));
        if (bytesRead === 0) throw new CacheError(`${key} in ${this.root} ends after ${at} bytes`);
        at += bytesRead;
        yield piece.subarray(0, bytesRead);
      }
    } finally {
      await file.close();
    }
  }

  size(key: string) {
    return this.find(async () => (await stat(this.path(key))).size);
  }

  async list(folder: string) {
    return (await this.find(() => readdir(this.path(folder)))) ?? [];
  }

  async *scan(folder: string): AsyncGenerator<StoredFile> {
    for await (const entry of (await this.find(() => opendir(this.path(folder)))) ?? []) {
      const key = folder + entry.name;
      if (key === PARTIAL) continue;
      const info = await this.find(() => stat(this.path(key)));
      if (info?.isDirectory()) yield* this.scan(`${key}/`);
      else if (info) yield { key, size: info.size, modifiedAt: info.mtime };
    }
  }

  async remove(keys: readonly string[]) {
    await this.requireLandmark();
    for (const key of keys) await this.attempt("written", () => rm(this.path(key), { force: true }));
    // Each log has a folder of its own, and empty ones would pile up. One that still holds files refuses to go.
    const folders = new Set(keys.filter((key) => key.split("/").length > 2).map((key) => dirname(key)));
    await Promise.allSettled([...folders].map((folder) => rmdir(this.path(folder))));
  }

  write(key: string, bytes: Uint8Array, options?: WriteOptions) {
    return this.writeStream([bytes], () => key, options);
  }

  async writeStream(
    source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
    key: () => string,
    { durable = true, after }: WriteOptions = {},
  ) {
    await this.requireLandmark();
    const partial = this.path(`${PARTIAL}/${randomUUID()}`);
    const file = await this.attempt("written", () => inFolder(partial, () => open(partial, "wx")));
    const touching = setInterval(() => void Promise.allSettled([file.utimes(new Date(), new Date())]), TOUCH_MS);
    try {
      let [unsynced, syncing] = [0, Promise.resolve()];
      for await (const chunk of source) {
        await this.attempt("written", () => file.appendFile(chunk));
        if (!durable || (unsynced += chunk.length) < SYNC_AHEAD_BYTES) continue;
        await syncing;
        [unsynced, syncing] = [0, this.attempt("written", () => file.datasync())];
        // Linux reports a failed write to one sync only, so each is awaited in its turn.
        void Promise.allSettled([syncing]);
      }
      await syncing;
      const target = this.path(key());
      if (durable) await this.attempt("written", () => file.datasync());
      await after;
      await this.attempt("written", async () => {
        await inFolder(target, () => rename(partial, target));
        if (durable) await syncFolder(dirname(target));
      });
    } catch (error) {
      await Promise.allSettled([rm(partial, { force: true })]);
      throw error;
    } finally {
      clearInterval(touching);
      // For a durable file, the sync has already reported any write error.
      if (durable) closeLater(file);
      else await file.close();
    }
  }

  private async requireLandmark(): Promise<void> {
    if (this.requiredFile === null || (await this.size(this.requiredFile)) !== null) return;
    throw new CacheError(
      `The cache in ${this.root} has lost its ${this.requiredFile}. Mount it again or, if it was emptied, restart Kiln`,
    );
  }

  private path(key: string): string {
    return join(this.root, checkKey(key));
  }

  private find<T>(action: () => Promise<T>): Promise<T | null> {
    return this.attempt("read", async () => {
      try {
        return await action();
      } catch (error) {
        if (isMissing(error)) return null;
        throw error;
      }
    });
  }

  private async attempt<T>(verb: string, action: () => Promise<T>): Promise<T> {
    try {
      return await action();
    } catch (cause) {
      const detail = cause instanceof Error ? cause.message : String(cause);
      throw new CacheError(`The cache in ${this.root} cannot be ${verb}: ${detail}`, { cause });
    }
  }
}

/** Runs an action that creates `file`, and makes the file's folder if that turns out to be missing. */
async function inFolder<T>(file: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    if (!isMissing(error)) throw error;
    const first = await mkdir(dirname(file), { recursive: true });
    if (first !== undefined) await syncFolder(dirname(first));
    return action();
  }
}

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path);
  try {
    await folder.sync();
  } finally {
    closeLater(folder);
  }
}

const closeLater = (file: FileHandle) => void Promise.allSettled([file.close()]);
