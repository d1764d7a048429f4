import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
  UploadPartCopyCommand,
  type CompletedPart,
} from "@aws-sdk/client-s3";
import { contentTypeOf } from "../layout";
import { CacheError, CacheRefusal, type ByteRange } from "../storage";
import type { Bucket } from "./bucket";
import { abortUpload, newMarkerKey, writeMarker } from "./upload-markers";

const PARTS_AT_ONCE = 3;
const MAX_PARTS = 10_000;

/** Bytes to send, or a range of another file in the bucket. */
export type Part = Buffer | (ByteRange & { source: string });

/** Makes a file of parts, a few at a time. Whatever fails, the upload is aborted and the first error is thrown. */
export async function writeParts(bucket: Bucket, Key: string, parts: AsyncIterable<Part> | Iterable<Part>) {
  const file = { Bucket: bucket.name, Key };
  const { UploadId } = await bucket.ask("written", (client, options) =>
    client.send(new CreateMultipartUploadCommand({ ...file, ContentType: contentTypeOf(Key) }), options),
  );
  if (!UploadId) throw new CacheError(`S3 began the upload of ${Key} without naming it`);
  const upload = { ...file, UploadId };
  const send = (part: Part, PartNumber: number) =>
    bucket.writeBulk(async (client, options): Promise<CompletedPart> => {
      if (part instanceof Uint8Array) {
        const { ETag } = await client.send(new UploadPartCommand({ ...upload, PartNumber, Body: part }), options);
        return { PartNumber, ETag };
      }
      const from = { CopySource: `${bucket.name}/${part.source}`, CopySourceRange: `bytes=${part.start}-${part.end}` };
      const copied = await client.send(new UploadPartCopyCommand({ ...upload, PartNumber, ...from }), options);
      return { PartNumber, ETag: copied.CopyPartResult?.ETag };
    });

  const sent: Promise<CompletedPart>[] = [];
  const marker = newMarkerKey();
  try {
    await writeMarker(bucket, marker, upload);
    for await (const part of parts) {
      if (sent.length === MAX_PARTS) throw new CacheRefusal(`A file in S3 cannot have more than ${MAX_PARTS} parts`);
      await sent.at(-PARTS_AT_ONCE);
      const sending = send(part, sent.length + 1);
      // This promise is awaited later.
      void Promise.allSettled([sending]);
      sent.push(sending);
    }
    const MultipartUpload = { Parts: await Promise.all(sent) };
    await bucket.writeBulk((client, options) =>
      client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload }), options),
    );
  } catch (error) {
    // A part that arrived after the abort would be kept.
    await Promise.allSettled(sent);
    await Promise.allSettled([abortUpload(bucket, upload).then(() => bucket.delete(marker))]);
    throw error;
  }
  await Promise.allSettled([bucket.delete(marker)]);
}

/** Pieces of exactly `size` bytes, as some servers demand, and then the rest. The rest may be empty. */
export async function* inParts(source: AsyncIterable<Uint8Array>, size: number): AsyncGenerator<Buffer, void> {
  let pieces: Uint8Array[] = [];
  let length = 0;
  for await (let piece of source) {
    while (length + piece.length > size) {
      yield Buffer.concat([...pieces, piece], size);
      piece = piece.subarray(size - length);
      [pieces, length] = [[], 0];
    }
    pieces.push(piece);
    length += piece.length;
  }
  yield Buffer.concat(pieces);
}
