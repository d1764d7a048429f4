import { createHash } from "node:crypto";
import { FormatError, NarScanner, sha256Base32, sha256FromDigest, type NarEntry } from "@kiln/nix-core";
import { compressFrames, skippableFrame } from "./compression";
import { Listing } from "./listing";
import type { Storage } from "./storage";

const SHORT_FRAME_BYTES = 64 * 1024;

/** What a NAR has in its nix-support folder: the file `failed`, and files that may declare products or metrics. */
export interface NixSupport {
  marksFailure: boolean;
  hasSupport?: boolean;
}

function noteSupportEntry(support: NixSupport, { path, type }: NarEntry): void {
  if (path.length > 0 && path[0] !== "nix-support") return;
  support.hasSupport ||= path.length < 2 ? type === "symlink" : path[1]?.startsWith("hydra-") === true;
  support.marksFailure ||= path.length === 2 && path[1] === "failed";
}

/** Nix hashes a NAR only up to its end, and would refuse a path whose hash covers more. */
function scanAll(scanner: NarScanner, piece: Uint8Array): void {
  if (scanner.write(piece) < piece.length) throw new FormatError("bytes follow the end of the NAR");
}

/**
 * Compresses a NAR into a file that is named after its own hash, and so never changes. The file ends with `publisher`,
 * so no other writer of the same contents arrives at that name, and the index knows every path that needs the file.
 * Resolves as soon as the name is known. The file is there once `stored` has resolved.
 */
export async function storeNar(storage: Storage, nar: AsyncIterable<Uint8Array>, publisher: string) {
  const seen = { marksFailure: false, hasSupport: false, fileSize: 0 };
  const listing = new Listing();
  const scanner = new NarScanner((entry) => {
    listing.add(entry);
    noteSupportEntry(seen, entry);
  });
  const hash = createHash("sha256");
  async function* scanned() {
    for await (const piece of nar) {
      scanAll(scanner, piece);
      yield piece;
    }
    scanner.end();
  }
  async function* frames() {
    // A short frame is kept back to share a write with the publisher's frame, since most NARs are one short frame.
    let short: Buffer = Buffer.alloc(0);
    for await (const frame of compressFrames(scanned())) {
      if (short.length > 0) yield short;
      short = frame.length < SHORT_FRAME_BYTES ? frame : Buffer.alloc(0);
      if (short.length === 0) yield frame;
    }
    yield Buffer.concat([short, skippableFrame(publisher)]);
  }
  async function* measured() {
    for await (const frame of frames()) {
      hash.update(frame);
      seen.fileSize += frame.length;
      yield frame;
    }
  }
  const fileHash = () => sha256FromDigest(hash.copy().digest());
  const url = () => `nar/${sha256Base32(fileHash())}.nar.zst`;
  let onNamed: () => void;
  const named = new Promise<void>((resolve) => (onNamed = resolve));
  const stored = storage.writeStream(measured(), () => {
    onNamed();
    return url();
  });
  await Promise.race([named, stored]);
  return { ...seen, stored, url: url(), compression: "zstd", fileHash: fileHash(), listing: listing.end() };
}

/** About the size of the file that `storeNar` would write. Stops reading once that has passed `limit`. */
export async function measureNar(nar: AsyncIterable<Uint8Array>, limit: number): Promise<number> {
  let size = 0;
  for await (const frame of compressFrames(nar)) if ((size += frame.length) > limit) break;
  return size;
}

/** Reads a whole NAR, to find what it has in nix-support. */
export async function readNixSupport(nar: AsyncIterable<Uint8Array>): Promise<NixSupport> {
  const support = { marksFailure: false, hasSupport: false };
  const scanner = new NarScanner((entry) => noteSupportEntry(support, entry));
  for await (const piece of nar) scanAll(scanner, piece);
  scanner.end();
  return support;
}
