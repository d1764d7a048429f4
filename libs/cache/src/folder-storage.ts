import { randomUUID } from "node:crypto";
import { mkdir, open, opendir, readdir, readFile, rename, rm, rmdir, stat, type FileHandle } from "node:fs/promises";
import { constants } from "node:os";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { readDiskSpace } from "./disk-space";
import { FolderCalls } from "./folder-calls";
import {
  CacheError,
  CacheFull,
  CacheRefusal,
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

const KINDS = new Map<unknown, typeof CacheError>([
  ["ENOSPC", CacheFull],
  ["EDQUOT", CacheFull],
  // Node 20 has no name for EDQUOT.
  [`Unknown system error -${constants.errno.EDQUOT}`, CacheFull],
  ["EFBIG", CacheRefusal],
  ["ENAMETOOLONG", CacheRefusal],
  ["EISDIR", CacheRefusal],
]);

const codeOf = (error: unknown) => (error instanceof Error && "code" in error ? error.code : undefined);
const isMissing = (error: unknown) => codeOf(error) === "ENOENT";

type Closable = Pick<FileHandle, "close">;

export class FolderStorage implements Storage {
  private requiredFile: string | null = null;

  constructor(
    private readonly root: string,
    private readonly calls = new FolderCalls(),
  ) {}

  requireFile(key: string): void {
    this.requiredFile = key;
  }

  async prepare(): Promise<void> {
    await this.attempt("created", () => mkdir(this.path(PARTIAL), { recursive: true }));
    await this.removeAbandoned(PARTIAL_EXPIRY_MS);
  }

  /** The disk under a bare mount point says nothing about the cache's. */
  async space() {
    await this.requireLandmark();
    return this.attempt("read", () => readDiskSpace(this.root));
  }

  async removeAbandoned(ms: number): Promise<void> {
    for (const name of await this.list(PARTIAL)) {
      const file = this.path(`${PARTIAL}/${name}`);
      const info = await this.find(() => stat(file));
      if (info && info.mtimeMs < Date.now() - Math.max(ms, 3 * TOUCH_MS)) await this.discard(file);
    }
  }

  read(key: string) {
    return this.find(() => readFile(this.path(key)));
  }

  async open(key: string, range?: ByteRange) {
    const file = await this.find(() => open(this.path(key)), this.closeLater);
    if (!file) return null;
    try {
      const { size } = await this.attempt("read", () => file.stat());
      const pieces = this.pieces(file, range ?? { start: 0, end: size - 1 });
      return { stream: Readable.from(pieces, { objectMode: false }).once("close", () => this.closeLater(file)), size };
    } catch (error) {
      this.closeLater(file);
      throw error;
    }
  }

  async *lend(key: string, { start, end }: ByteRange): AsyncGenerator<Buffer> {
    const file = await this.attempt("read", () => open(this.path(key)), this.closeLater);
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
      this.closeLater(file);
    }
  }

  size(key: string) {
    return this.find(async () => (await stat(this.path(key))).size);
  }

  async list(folder: string) {
    return (await this.find(() => readdir(this.path(folder)))) ?? [];
  }

  async *scan(folder: string): AsyncGenerator<StoredFile> {
    const entries = await this.find(() => opendir(this.path(folder)), this.closeLater);
    if (!entries) return;
    try {
      for (let entry; (entry = await this.attempt("read", () => entries.read()));) {
        const key = folder + entry.name;
        if (key === PARTIAL) continue;
        const info = await this.find(() => stat(this.path(key)));
        if (info?.isDirectory()) yield* this.scan(`${key}/`);
        else if (info) yield { key, size: info.size, modifiedAt: info.mtime };
      }
    } finally {
      this.closeLater(entries);
    }
  }

  async remove(keys: readonly string[]) {
    await this.requireLandmark();
    // No deletion may still be running when this fails, because the caller then lets others write these files again.
    for (const key of keys) {
      await this.calls
        .runPatiently(() => rm(this.path(key), { force: true }))
        .catch((cause: unknown) => this.fail("written", cause));
    }
    // Each log has a folder of its own, and empty ones would pile up. One that still holds files refuses to go.
    const folders = new Set(keys.filter((key) => key.split("/").length > 2).map((key) => dirname(key)));
    await Promise.allSettled([...folders].map((folder) => this.calls.run(() => rmdir(this.path(folder)))));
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
    const file = await this.attempt("written", () => inFolder(partial, () => open(partial, "wx")), this.closeLater);
    let touch: Promise<unknown> | null = null;
    const touching = setInterval(() => {
      touch ??= Promise.allSettled([this.calls.run(() => file.utimes(new Date(), new Date()))]).then(
        () => (touch = null),
      );
    }, TOUCH_MS);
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
      // Without a sync, it is closing that reports a failed write on a network's file system.
      await this.attempt("written", () => (durable ? file.datasync() : file.close()));
      await after;
      await this.attempt("written", async () => {
        await inFolder(target, () => rename(partial, target));
        if (durable) await syncFolder(dirname(target));
      });
    } catch (error) {
      await Promise.allSettled([this.discard(partial)]);
      throw error;
    } finally {
      clearInterval(touching);
      this.closeLater(file);
    }
  }

  private async *pieces(file: FileHandle, { start, end }: ByteRange): AsyncGenerator<Buffer> {
    for (let at = start; at <= end;) {
      const piece = Buffer.allocUnsafe(Math.min(end + 1 - at, PIECE_BYTES));
      const { bytesRead } = await this.attempt("read", () => file.read(piece, 0, piece.length, at));
      if (bytesRead === 0) return;
      at += bytesRead;
      yield piece.subarray(0, bytesRead);
    }
  }

  private discard(file: string): Promise<void> {
    return this.attempt("written", () => rm(file, { force: true }));
  }

  private readonly closeLater = (file: Closable) =>
    void Promise.allSettled([this.calls.runPatiently(() => file.close())]);

  private async requireLandmark(): Promise<void> {
    if (this.requiredFile === null || (await this.size(this.requiredFile)) !== null) return;
    throw new CacheError(
      `The cache in ${this.root} has lost its ${this.requiredFile}. Mount it again or, if it was emptied, restart Kiln, which then says how to go on`,
    );
  }

  private path(key: string): string {
    return join(this.root, checkKey(key));
  }

  /** Null if the file is missing. */
  private find<T>(action: () => Promise<T>, ifLate?: (result: T) => void): Promise<T | null> {
    return this.calls
      .run(action, ifLate)
      .catch((cause: unknown) => (isMissing(cause) ? null : this.fail("read", cause)));
  }

  private attempt<T>(verb: string, action: () => Promise<T>, ifLate?: (result: T) => void): Promise<T> {
    return this.calls.run(action, ifLate).catch((cause: unknown) => this.fail(verb, cause));
  }

  private fail(verb: string, cause: unknown): never {
    const Kind = KINDS.get(codeOf(cause)) ?? CacheError;
    const detail = cause instanceof Error ? cause.message : String(cause);
    const why = Kind === CacheFull ? `its disk is full, or its quota is used up (${detail})` : detail;
    throw new Kind(`The cache in ${this.root} cannot be ${verb}: ${why}`, { cause });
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
    await folder.close();
  }
}
