import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Transform } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { createBrotliDecompress, createGunzip, createInflate } from "node:zlib";
import zstd from "@toondepauw/node-zstd";
import { CacheError } from "./storage";

const LEVEL = 3;
export const FRAME_BYTES = 4 * 1024 * 1024;
const FRAME_MAGIC = Buffer.from("28b52ffd", "hex");
const SKIPPABLE_MAGIC = 0x184d2a50;
const FRAMES_AT_ONCE = 3;
/** Below this, handing the work to a thread takes longer than doing it. */
const INLINE_BYTES = 32 * 1024;

const inlineEncoder = new zstd.Encoder(LEVEL);
const inlineDecoder = new zstd.Decoder();

export async function compress(bytes: Buffer): Promise<Buffer> {
  return bytes.length <= INLINE_BYTES ? inlineEncoder.encodeSync(bytes) : new zstd.Encoder(LEVEL).encode(bytes);
}

/** Only for files in Kiln's own cache, whose `size` can be trusted. */
export async function decompress(bytes: Buffer, size: number): Promise<Buffer> {
  try {
    return size <= INLINE_BYTES ? inlineDecoder.decodeSync(bytes) : await new zstd.Decoder().decode(bytes);
  } catch (cause) {
    throw new CacheError(`A file in the cache is damaged: ${String(cause)}`, { cause });
  }
}

/**
 * Compresses a stream as zstd frames in a row, several at a time and off the main thread. Pieces are copied at once
 * into a few buffers that are used again: V8 collects its whole heap whenever buffers have piled up.
 */
export async function* compressFrames(source: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  const underWay: { input: Buffer; frame: Promise<Buffer> }[] = [];
  let input: Buffer = Buffer.alloc(0);
  let size = 0;
  const startFrame = () => {
    const frame = compress(input.subarray(0, size));
    // This promise is awaited later, unless the stream is abandoned first.
    void Promise.allSettled([frame]);
    underWay.push({ input, frame });
    size = 0;
  };
  for await (const piece of source) {
    for (let at = 0; at < piece.length;) {
      const part = piece.subarray(at, at + FRAME_BYTES - size);
      if (size + part.length > input.length) input = enlarged(input.subarray(0, size), size + part.length);
      input.set(part, size);
      at += part.length;
      size += part.length;
      if (size < FRAME_BYTES) continue;
      startFrame();
      const oldest = underWay.length >= FRAMES_AT_ONCE ? underWay.shift() : undefined;
      if (oldest) yield await oldest.frame;
      input = oldest?.input ?? Buffer.allocUnsafe(FRAME_BYTES);
    }
  }
  if (size > 0) startFrame();
  for (const { frame } of underWay) yield await frame;
}

/** Most streams are far shorter than a frame, so the first buffer grows with what comes. */
function enlarged(bytes: Buffer, needed: number): Buffer {
  const larger = Buffer.allocUnsafe(Math.min(2 * needed, FRAME_BYTES));
  bytes.copy(larger);
  return larger;
}

/** A frame that decoders pass over (RFC 8878, section 3.1.2). */
export function skippableFrame(note: string): Buffer {
  const head = Buffer.alloc(8);
  head.writeUInt32LE(SKIPPABLE_MAGIC);
  head.writeUInt32LE(Buffer.byteLength(note), 4);
  return Buffer.concat([head, Buffer.from(note)]);
}

/** This can give a false no, but never a false yes: a frame's contents can look like the start of another. */
export const isOneFrame = (bytes: Buffer) => bytes.lastIndexOf(FRAME_MAGIC) === 0;

/** How to undo each of Nix's compression methods, and HTTP's "deflate": within Node, or by a program. */
const DECOMPRESSORS = new Map<string, (() => Transform) | string>([
  ["br", createBrotliDecompress],
  ["gzip", createGunzip],
  ["deflate", createInflate],
  // npm's bindings for these hold a whole file in memory.
  ["zstd", "zstd"],
  ["xz", "xz"],
  ["lzma", "xz"],
  ["lzip", "xz"],
  ["bzip2", "bzip2"],
  ["lz4", "lz4"],
  ["compress", "gzip"],
]);

export const canDecompress = (compression: string) => compression === "none" || DECOMPRESSORS.has(compression);

export async function* decompressStream(source: AsyncIterable<Uint8Array>, compression: string) {
  const decompressor = DECOMPRESSORS.get(compression);
  if (compression === "none") yield* source;
  else if (decompressor === undefined) throw new CacheError(`Kiln cannot read NARs compressed with ${compression}`);
  else if (typeof decompressor === "string") yield* throughProgram(source, decompressor);
  else yield* throughZlib(source, decompressor());
}

async function* throughZlib(source: AsyncIterable<Uint8Array>, zlib: Transform): AsyncGenerator<Uint8Array> {
  // A failure on either side destroys `zlib` with that error, which the loop then throws.
  void Promise.allSettled([pipeline(source, zlib)]);
  try {
    for await (const chunk of zlib) if (chunk instanceof Uint8Array) yield chunk;
  } catch (cause) {
    throw cause instanceof CacheError ? cause : new CacheError(`A file cannot be decompressed: ${String(cause)}`);
  }
}

async function* throughProgram(source: AsyncIterable<Uint8Array>, program: string): AsyncGenerator<Uint8Array> {
  const child = spawn(program, ["-d", "-c"]);
  const ended = Promise.allSettled([once(child, "close"), pipeline(source, child.stdin), text(child.stderr)]);
  try {
    for await (const chunk of child.stdout) if (chunk instanceof Uint8Array) yield chunk;
    const [closed, fed, complaint] = await ended;
    if (closed.status === "rejected") throw new CacheError(`The program ${program} cannot be run. Install it.`);
    // A source that breaks between two frames looks whole to the program.
    if (child.exitCode === 0 && fed.status === "fulfilled") return;
    const reasons = [
      fed.status === "rejected" && String(fed.reason),
      complaint.status === "fulfilled" && complaint.value,
    ];
    throw new CacheError(`A NAR cannot be decompressed: ${reasons.filter(Boolean).join("; ").trim()}`);
  } finally {
    child.kill();
  }
}
