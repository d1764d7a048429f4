import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { FormatError, NarScanner, sha256Base32, sha256FromDigest } from "@kiln/nix-core";
import { compressFrames, decompress, decompressStream, FRAME_BYTES, isOneFrame } from "./compression";
import { CacheError, type Storage } from "./storage";

/** Its message is the end of a sentence that starts with the folder's name. */
export class UploadTooLarge extends Error {}

/** A path must fit Linux's 4096 bytes below the data folder and in the store, or it could not be removed again. */
const LIMITS = { entries: 1_000_000, pathBytes: 2048 };

/** For a file this small, starting a program takes longer than unpacking it. */
const SMALL_FILE = 4096;

/** Folders sent by `kiln build`, as NARs. An upload's id is the hash of its NAR. */
export class UploadStore {
  /** Each `publisher` has its own files, since its collector deletes those that its database does not name. */
  constructor(
    private readonly storage: Storage,
    private readonly publisher: string,
    private readonly limits = LIMITS,
  ) {}

  /** `reserve` is awaited once the id is known, and before the file appears. */
  async add(
    nar: AsyncIterable<Uint8Array>,
    maxBytes: number,
    reserve?: (id: string) => Promise<void>,
  ): Promise<{ id: string; size: number }> {
    const hash = createHash("sha256");
    const { entries: maxEntries, pathBytes } = this.limits;
    const tooLarge = () => new UploadTooLarge(`is larger than ${maxBytes / 1024 ** 2} MiB (KILN_MAX_UPLOAD_MIB)`);
    let entries = 0;
    const scanner = new NarScanner(({ path, type, offset, size }) => {
      if (path.length === 0 && type !== "directory") throw new FormatError("the NAR does not hold a folder");
      if (offset + size > maxBytes) throw tooLarge();
      if (entries++ > maxEntries) throw new UploadTooLarge(`holds more than ${maxEntries} files, links and folders`);
      if (Buffer.byteLength(path.join("/")) > pathBytes) {
        throw new UploadTooLarge(`holds a path of more than ${pathBytes} bytes`);
      }
    });
    let size = 0;
    async function* checked() {
      for await (const piece of nar) {
        size += piece.length;
        if (size > maxBytes) throw tooLarge();
        if (scanner.write(piece) < piece.length) throw new FormatError("bytes follow the end of the NAR");
        hash.update(piece);
        yield piece;
      }
      scanner.end();
      await reserve?.(id());
    }
    const id = () => sha256Base32(sha256FromDigest(hash.copy().digest()));
    await this.storage.writeStream(compressFrames(checked()), () => this.key(id()));
    return { id: id(), size };
  }

  async has(id: string): Promise<boolean> {
    return (await this.storage.size(this.key(id))) !== null;
  }

  async *list(): AsyncGenerator<string> {
    for await (const file of this.storage.scan("uploads/")) {
      const id = /^uploads\/([0-9a-z]{52})\./.exec(file.key)?.[1];
      if (id && file.key === this.key(id)) yield id;
    }
  }

  remove(id: string): Promise<void> {
    return this.storage.remove([this.key(id)]);
  }

  async *read(id: string): AsyncGenerator<Uint8Array> {
    const file = await this.storage.open(this.key(id));
    if (!file) throw new CacheError(`The upload ${id} is missing from the cache`);
    const small = file.size > SMALL_FILE ? null : await buffer(file.stream);
    if (small && isOneFrame(small)) yield await decompress(small, FRAME_BYTES);
    else yield* decompressStream(small ? Readable.from([small]) : file.stream, "zstd");
  }

  private key(id: string): string {
    return `uploads/${id}.${this.publisher}.nar.zst`;
  }
}
