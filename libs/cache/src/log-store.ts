import { countQueuedBytes } from "./buffer-collection";
import { compress, decompress } from "./compression";
import { CacheError, type Storage } from "./storage";

export interface Chunk {
  offset: number;
  length: number;
}

const folder = (log: string) => `logs/${log.slice(0, 2)}/${log}`;
const key = (log: string, { offset, length }: Chunk) => `${folder(log)}/${offset}-${length}.zst`;

/** Stores each log as a sequence of immutable chunks, named after the bytes that they hold. */
export class LogStore {
  constructor(private readonly storage: Storage) {}

  async append(log: string, offset: number, bytes: Buffer): Promise<void> {
    await this.storage.write(key(log, { offset, length: bytes.length }), await compress(bytes));
  }

  async chunks(log: string): Promise<Chunk[]> {
    const names = await this.storage.list(folder(log));
    return names
      .flatMap((name) => {
        const match = /^(\d+)-(\d+)\.zst$/.exec(name);
        return match ? [{ offset: Number(match[1]), length: Number(match[2]) }] : [];
      })
      .sort((a, b) => a.offset - b.offset);
  }

  async remove(log: string): Promise<void> {
    await this.storage.remove((await this.chunks(log)).map((chunk) => key(log, chunk)));
  }

  /** A log from an offset: its chunks, and then what `tail` adds. The tail may be older or newer than the chunks. */
  async *readFrom(log: string, start: number, tail: { offset: number; bytes: Buffer } | null): AsyncGenerator<Buffer> {
    let position = start;
    for (const chunk of await this.chunks(log)) {
      if (chunk.offset > position || chunk.offset + chunk.length <= position) continue;
      yield (await this.read(log, chunk)).subarray(position - chunk.offset);
      position = chunk.offset + chunk.length;
    }
    if (tail && tail.offset <= position && position < tail.offset + tail.bytes.length) {
      yield tail.bytes.subarray(position - tail.offset);
    }
  }

  private async read(log: string, chunk: Chunk): Promise<Buffer> {
    const file = await this.storage.read(key(log, chunk));
    if (!file) throw new CacheError(`${key(log, chunk)} is missing from the cache`);
    countQueuedBytes(chunk.length);
    return decompress(file, chunk.length);
  }
}
