import { createHash } from "node:crypto";
import {
  fingerprint,
  FormatError,
  hashPart,
  NarScanner,
  parseNarInfo,
  printNarInfo,
  printRealisation,
  publicKeyText,
  realisationFileName,
  sha256Base32,
  sha256FromDigest,
  sign,
  STORE_DIR,
  type NarInfo,
  type PathInfo,
  type Realisation,
  type SecretKey,
} from "@kiln/nix-core";
import { checkedNar } from "./checked-nar";
import { compressFrames, decompress, decompressStream, FRAME_BYTES } from "./compression";
import { CacheError, type Storage } from "./storage";

export const CACHE_INFO = `StoreDir: ${STORE_DIR}\nWantMassQuery: 1\nPriority: 30\n`;

/** The files that Kiln writes for a path, in the order in which to delete them. */
export const filesOfPath = ({ path, url }: Pick<NarInfo, "path" | "url">) => [
  `${hashPart(path)}.narinfo`,
  `${hashPart(path)}.ls`,
  url,
];

export type Published = NarInfo & { marksFailure: boolean; hasSupport?: boolean };
export type NarLocation = Pick<NarInfo, "path" | "narHash" | "narSize" | "url" | "compression">;

/** An ordinary Nix binary cache in a `Storage`. */
export class BinaryCache {
  readonly publicKey: string;

  constructor(
    readonly storage: Storage,
    private readonly key: SecretKey,
  ) {
    this.publicKey = publicKeyText(key);
  }

  async prepare(): Promise<void> {
    if ((await this.storage.size("nix-cache-info")) === null) {
      await this.storage.write("nix-cache-info", Buffer.from(CACHE_INFO));
    }
  }

  /**
   * Checks a NAR against `info` and stores it, and only then its signed narinfo. The caller has published the path's
   * references. A path that clients may know already keeps its first contents.
   */
  async publish(info: PathInfo, nar: AsyncIterable<Uint8Array>): Promise<Published> {
    const key = `${hashPart(info.path)}.narinfo`;
    // One after the other, so that nothing is still reading `nar` when this throws.
    const earlier = await this.findWhole(key);
    const file = await this.writeNar(info, nar);
    if (earlier) return { ...earlier, marksFailure: file.marksFailure, hasSupport: file.hasSupport };
    const published = { ...info, ...file, signatures: [this.sign(fingerprint(info))] };
    await this.storage.write(key, Buffer.from(printNarInfo(published)));
    return published;
  }

  /** Signs and stores realisations. The caller has published their paths. */
  async publishRealisations(realisations: readonly Realisation[]): Promise<void> {
    for (const realisation of realisations) {
      const text = printRealisation(realisation, this.key);
      await this.storage.write(`realisations/${realisationFileName(realisation)}`, Buffer.from(text));
    }
  }

  sign(message: string): string {
    return sign(this.key, message);
  }

  async *readNar(location: NarLocation): AsyncGenerator<Uint8Array> {
    const missing = () => new CacheError(`The NAR of ${location.path} is missing from the cache`);
    if (location.compression === "zstd" && location.narSize <= FRAME_BYTES) {
      const file = await this.storage.read(location.url);
      if (!file) throw missing();
      yield* checkedNar([await decompress(file, location.narSize)], location);
    } else {
      const file = await this.storage.open(location.url);
      if (!file) throw missing();
      yield* checkedNar(decompressStream(file.stream, location.compression), location);
    }
  }

  private async findWhole(key: string): Promise<NarInfo | null> {
    const text = await this.storage.read(key);
    const info = text && readable(text);
    if (!info) return null;
    const ours = info.signatures.includes(this.sign(fingerprint(info)));
    return ours && (await this.storage.size(info.url)) !== null ? info : null;
  }

  private async writeNar(info: PathInfo, nar: AsyncIterable<Uint8Array>) {
    const seen = { marksFailure: false, hasSupport: false, fileSize: 0 };
    const scanner = new NarScanner(({ path, type }) => {
      if (path.length === 0 || path[0] === "nix-support") {
        seen.hasSupport ||= path.length < 2 ? type === "symlink" : path[1]?.startsWith("hydra-") === true;
      }
      if (path.length === 2 && path[0] === "nix-support" && path[1] === "failed") seen.marksFailure = true;
    });
    const hash = createHash("sha256");
    async function* scanned() {
      for await (const piece of checkedNar(nar, info)) {
        scanner.write(piece);
        yield piece;
      }
      scanner.end();
    }
    async function* measured() {
      for await (const frame of compressFrames(scanned())) {
        hash.update(frame);
        seen.fileSize += frame.length;
        yield frame;
      }
    }
    const fileHash = () => sha256FromDigest(hash.copy().digest());
    const url = () => `nar/${sha256Base32(fileHash())}.nar.zst`;
    await this.storage.writeStream(measured(), url);
    return { ...seen, url: url(), compression: "zstd", fileHash: fileHash() };
  }
}

/** Null for a damaged narinfo. No client can have used it, so it may be replaced. */
function readable(text: Buffer): NarInfo | null {
  try {
    return parseNarInfo(text.toString());
  } catch (error) {
    if (error instanceof FormatError) return null;
    throw error;
  }
}
