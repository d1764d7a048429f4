import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { brotliDecompress, gunzip } from "node:zlib";
import { CopyObjectCommand, GetObjectCommand, HeadObjectCommand } from "@aws-sdk/client-s3";
import { ListObjectsCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import type { BucketAddress } from "@kiln/settings";
import pLimit from "p-limit";
import { contentTypeOf } from "../layout";
import { CacheError, checkKey, PARTIAL, PARTIAL_EXPIRY_MS } from "../storage";
import type { ByteRange, Storage, StoredFile, WriteOptions } from "../storage";
import { Bucket } from "./bucket";
import { inParts, writeParts, type Part } from "./multipart";
import { abortUpload, isMarker, parseMarker } from "./upload-markers";

const MIB = 1024 ** 2;
const DELETIONS_AT_ONCE = 16;
export const S3_LIMITS = {
  deadlineMs: 30_000,
  partBytes: 8 * MIB,
  copyBytes: 1024 * MIB,
  pageSize: 1000,
  expiryMs: PARTIAL_EXPIRY_MS,
};

/** Nix can compress narinfos and listings in a bucket, and tells so by their Content-Encoding. */
const DECODERS = new Map<string | undefined, (bytes: Buffer) => Promise<Buffer>>([
  ["br", promisify(brotliDecompress)],
  ["gzip", promisify(gunzip)],
]);

export class S3Storage implements Storage {
  private readonly bucket: Bucket;

  constructor(
    address: BucketAddress,
    private readonly limits = S3_LIMITS,
  ) {
    this.bucket = new Bucket(address, limits.deadlineMs);
  }

  /** Removes what crashed writers left in the bucket. */
  async prepare(): Promise<void> {
    for await (const { key, modifiedAt } of this.files(`${PARTIAL}/`)) {
      if (modifiedAt.getTime() < Date.now() - this.limits.expiryMs) await this.remove([key]);
    }
  }

  async read(key: string) {
    const file = await this.get(key);
    if (!file) return null;
    const bytes = await buffer(file.stream);
    const decode = DECODERS.get(file.encoding);
    return decode ? this.bucket.ask("read", () => decode(bytes)) : bytes;
  }

  open(key: string, range?: ByteRange) {
    return this.get(key, range);
  }

  async size(key: string) {
    const command = new HeadObjectCommand(this.file(key));
    const answer = await this.bucket.find((client, options) => client.send(command, options));
    if (answer && answer.ContentLength === undefined) throw new CacheError(`${key} came from S3 without a size`);
    return answer?.ContentLength ?? null;
  }

  async list(folder: string) {
    const names = new Set<string>();
    for await (const { key } of this.files(`${folder}/`)) names.add(key.slice(folder.length + 1).replace(/\/.*/s, ""));
    return [...names];
  }

  async *scan(prefix: string): AsyncGenerator<StoredFile> {
    const isPartial = (key: string) => key.startsWith(`${PARTIAL}/`);
    for await (const file of this.files(prefix)) if (isPartial(prefix) || !isPartial(file.key)) yield file;
  }

  /** Sends one request for each file, as servers disagree on the checksum that a deletion of many must carry. */
  async remove(keys: readonly string[]) {
    const errors: unknown[] = [];
    // No deletion may still be running when this fails, because the caller then lets others write these files again.
    await pLimit(DELETIONS_AT_ONCE).map(keys, async (key) => {
      if (errors.length === 0) await this.delete(key).catch((error: unknown) => errors.push(error));
    });
    if (errors.length > 0) throw errors[0];
  }

  async write(key: string, bytes: Uint8Array, { after }: WriteOptions = {}) {
    await after;
    const command = new PutObjectCommand({ ...this.file(key), Body: bytes, ContentType: contentTypeOf(key) });
    await (bytes.length > MIB
      ? this.bucket.writeBulk((client, options) => client.send(command, options))
      : this.bucket.ask("written", (client, options) => client.send(command, options)));
  }

  /**
   * An upload needs its key at the start, so a file of several parts is sent under another, and copied by the server.
   */
  async writeStream(source: AsyncIterable<Uint8Array>, key: () => string) {
    const parts = inParts(source, this.limits.partBytes);
    const start: Buffer[] = [];
    for (let part; start.length < 2 && (part = (await parts.next()).value);) start.push(part);
    if (start.length < 2) return this.write(key(), start[0] ?? Buffer.alloc(0));

    let size = 0;
    async function* all() {
      for (let part; (part = start.shift() ?? (await parts.next()).value); size += part.length) yield part;
    }
    const partial = `${PARTIAL}/${randomUUID()}`;
    try {
      await writeParts(this.bucket, partial, all());
      await this.copy(partial, key(), size);
      // S3 can fail after it has sent the status 200, and the client knows only Amazon's exact way of saying so.
      if ((await this.size(key())) !== size) throw new CacheError(`S3 has not stored ${key()} whole`);
    } finally {
      await Promise.allSettled([parts.return(), this.remove([partial])]);
    }
  }

  private async delete(key: string): Promise<void> {
    const upload = isMarker(key) && parseMarker(await this.read(key));
    if (upload) await abortUpload(this.bucket, upload);
    await this.bucket.delete(checkKey(key));
  }

  private async copy(source: string, key: string, size: number): Promise<void> {
    const { copyBytes } = this.limits;
    if (size > copyBytes) {
      const ranges: Part[] = [];
      for (let start = 0; start < size; start += copyBytes) {
        ranges.push({ source, start, end: Math.min(size, start + copyBytes) - 1 });
      }
      return writeParts(this.bucket, checkKey(key), ranges);
    }
    const command = new CopyObjectCommand({
      ...this.file(key),
      CopySource: `${this.bucket.name}/${source}`,
      MetadataDirective: "REPLACE",
      ContentType: contentTypeOf(key),
    });
    await this.bucket.writeBulk((client, options) => client.send(command, options));
  }

  private async get(key: string, range?: ByteRange) {
    const command = new GetObjectCommand({ ...this.file(key), Range: range && `bytes=${range.start}-${range.end}` });
    const answer = await this.bucket.find((client, options) => client.send(command, options));
    if (!answer) return null;
    const { Body: body, ContentLength, ContentRange, ContentEncoding: encoding } = answer;
    if (!(body instanceof Readable)) throw new CacheError(`${key} came from S3 without a body`);
    const size = Number(ContentRange?.split("/")[1] ?? ContentLength);
    const stream = Readable.from(this.watched(body), { objectMode: false }).once("close", () => body.destroy());
    return { stream, size, encoding };
  }

  /** The deadline runs only while a piece is awaited, so a slow reader does not count against the server. */
  private async *watched(body: AsyncIterable<Uint8Array>) {
    const pieces = body[Symbol.asyncIterator]();
    for (;;) {
      const piece = await this.bucket.ask("read", () => pieces.next());
      if (piece.done) return;
      yield piece.value;
    }
  }

  /** Pages by marker, which more servers know than the later continuation tokens. */
  private async *files(Prefix: string): AsyncGenerator<StoredFile> {
    const query = { Bucket: this.bucket.name, Prefix: checkKey(Prefix), MaxKeys: this.limits.pageSize };
    let Marker: string | undefined;
    for (;;) {
      const command = new ListObjectsCommand({ ...query, Marker });
      const page = await this.bucket.ask("read", (client, options) => client.send(command, options));
      for (const { Key: key, Size: size = 0, LastModified: modifiedAt = new Date() } of page.Contents ?? []) {
        if (key !== undefined) yield { key, size, modifiedAt };
      }
      if (!page.IsTruncated) return;
      Marker = [page.NextMarker, page.Contents?.at(-1)?.Key].find((next) => next && next !== Marker);
      if (Marker === undefined) throw new CacheError(`S3 cut the list of ${Prefix} short, and named no place to go on`);
    }
  }

  private file(key: string) {
    return { Bucket: this.bucket.name, Key: checkKey(key) };
  }
}
