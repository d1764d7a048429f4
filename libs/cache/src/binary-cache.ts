import {
  fingerprint,
  FormatError,
  parseNarInfo,
  printNarInfo,
  printRealisation,
  realisationFileName,
} from "@kiln/nix-core";
import { STORE_DIR, type NarInfo, type PathInfo, type Realisation, type SecretKey } from "@kiln/nix-core";
import type { StorePath } from "@kiln/nix-core";
import pLimit from "p-limit";
import { checkedNar } from "./checked-nar";
import { canDecompress, decompress, decompressStream, FRAME_BYTES } from "./compression";
import { Keyring } from "./keyring";
import { CACHE_INFO_KEY, isNarKey, listingKey, narInfoKey, shadowKey } from "./layout";
import { readNixSupport, storeNar, type NixSupport } from "./nar-file";
import { CacheError, type Storage } from "./storage";

export const CACHE_INFO = `StoreDir: ${STORE_DIR}\nWantMassQuery: 1\nPriority: 30\n`;

const READS_AT_ONCE = 16;

export type Published = NarInfo & NixSupport & { adopted: boolean; vouched?: boolean };
export type NarLocation = Pick<NarInfo, "path" | "narHash" | "narSize" | "url" | "compression">;
export type NarInfoLookup = { info: NarInfo } | { info: null; refused?: string };

/** An ordinary Nix binary cache in a `Storage`, which may also hold what others have written. */
export class BinaryCache {
  /** Replaced when the signing key changes. */
  keys: Keyring;
  readonly narInfoMarker: string;
  readonly realisationMarker: string;
  private readonly invalidationListeners: (() => void)[] = [];

  /**
   * Kiln knows its own files by a field that names `publisher`, and that Nix ignores. Signatures cannot tell, since the
   * key of an earlier writer may have been imported.
   */
  constructor(
    readonly storage: Storage,
    key: SecretKey,
    readonly publisher = key.name,
  ) {
    this.keys = new Keyring(key);
    this.narInfoMarker = `Publisher: ${publisher}\n`;
    this.realisationMarker = `,"publisher":${JSON.stringify(publisher)}}`;
  }

  get publicKey(): string {
    return this.keys.publicKey;
  }

  /** Calls `listener` whenever this object has deleted or replaced narinfos, of which someone may hold a copy. */
  onInvalidation(listener: () => void): void {
    this.invalidationListeners.push(listener);
  }

  async prepare(): Promise<void> {
    if ((await this.storage.size(CACHE_INFO_KEY)) === null) {
      await this.storage.write(CACHE_INFO_KEY, Buffer.from(CACHE_INFO));
    }
    this.storage.requireFile?.(CACHE_INFO_KEY);
  }

  /**
   * Checks a NAR against `info` and stores it, and only then its signed narinfo. The caller has published the path's
   * references. A path that clients may know already keeps its first contents.
   */
  async publish(info: PathInfo, nar: AsyncIterable<Uint8Array>): Promise<Published> {
    // These steps run one after the other, so that nothing is still reading `nar` when this throws.
    const existingNarInfo = await this.storage.read(narInfoKey(info.path));
    const { earlier, foreignAtKey } = await this.findEarlier(info, existingNarInfo);
    // Other contents than these rest only on the signature of the narinfo that was found.
    const vouched = !earlier || fingerprint(earlier) === fingerprint(info);
    if (earlier)
      return { ...earlier, adopted: foreignAtKey, vouched, ...(await readNixSupport(checkedNar(nar, info))) };
    const { listing, stored: narStored, ...file } = await storeNar(this.storage, checkedNar(nar, info), this.publisher);
    const published = { ...info, ...file, signatures: [this.keys.sign(info)], adopted: foreignAtKey, vouched };
    const keyFor = (key: string) => (foreignAtKey ? shadowKey(key) : key);
    const text = Buffer.from(printNarInfo(published) + this.narInfoMarker);
    // The writes start together, but `after` keeps the listing and the narinfo from appearing before the NAR.
    const writes = [
      narStored,
      listing
        ? this.storage.write(keyFor(listingKey(info.path)), listing, { durable: false, after: narStored })
        : Promise.resolve(),
      this.storage.write(keyFor(narInfoKey(info.path)), text, { after: narStored }),
    ];
    await Promise.allSettled(writes);
    if (existingNarInfo) this.invalidate();
    await Promise.all(writes);
    return published;
  }

  /**
   * Deletes the narinfos and listings of paths, and only then the files `nars`. Where another writer has since put its
   * own narinfo, as `nix store sign` does, all that it names stays.
   */
  async withdraw(paths: readonly StorePath[], nars: readonly string[]): Promise<void> {
    const foreign = await pLimit(READS_AT_ONCE).map(paths, async (path) => {
      const text = await this.storage.read(narInfoKey(path));
      return text && !this.isOwn(text) ? tryParseNarInfo(text) : null;
    });
    const own = paths.filter((_, index) => !foreign[index]);
    const documents = own.flatMap((path) => [narInfoKey(path), listingKey(path)]);
    if (documents.length > 0) await this.storage.remove(documents).finally(() => this.invalidate());
    await this.storage.remove([...new Set(nars)].filter((url) => !foreign.some((info) => info?.url === url)));
  }

  /** Signs and stores realisations. The caller has published their paths. */
  async publishRealisations(realisations: readonly Realisation[]): Promise<void> {
    for (const realisation of realisations) {
      const text = printRealisation(realisation, this.keys.secretKey).slice(0, -1) + this.realisationMarker;
      await this.storage.write(await this.realisationKey(realisation), Buffer.from(text));
    }
  }

  /** The key of Kiln's own file for a realisation. Another writer's file is never written or deleted. */
  async realisationKey(realisation: Omit<Realisation, "path">): Promise<string> {
    const key = `realisations/${realisationFileName(realisation)}`;
    const text = await this.storage.read(key);
    return text && !this.isOwn(text) ? shadowKey(key) : key;
  }

  /** A narinfo, listing or realisation as clients are to get it. */
  async readDocument(key: string): Promise<Buffer | null> {
    const found = await this.storage.read(key);
    const text = found && !this.isOwn(found) ? ((await this.storage.read(shadowKey(key))) ?? found) : found;
    const info = text && key.endsWith(".narinfo") ? tryParseNarInfo(text) : null;
    const signature = info && this.keys.countersign(info);
    return text && signature ? Buffer.concat([text, Buffer.from(`Sig: ${signature}\n`)]) : text;
  }

  /** Another writer's narinfo for a path, if it is usable. The caller must check its references. */
  async findForeign(path: StorePath): Promise<NarInfoLookup> {
    const text = await this.storage.read(narInfoKey(path));
    return text && !this.isOwn(text) ? this.validate(path, text) : { info: null };
  }

  /** The narinfo that Kiln itself has written for a path, if that can be read. Only such a path may be deleted. */
  async findOwn(path: StorePath): Promise<NarInfo | null> {
    const text = await this.storage.read(narInfoKey(path));
    const info = text && this.isOwn(text) ? tryParseNarInfo(text) : null;
    return info?.path === path ? info : null;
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

  invalidate(): void {
    for (const listener of this.invalidationListeners) listener();
  }

  isOwn(text: Buffer): boolean {
    return text.includes(this.narInfoMarker) || text.includes(this.realisationMarker);
  }

  /** Finds a usable narinfo that the path already has, and whether the file at the usual key is another writer's. */
  private async findEarlier(
    { path, references }: PathInfo,
    text: Buffer | null,
  ): Promise<{ earlier: NarInfo | null; foreignAtKey: boolean }> {
    if (!text || !tryParseNarInfo(text)) return { earlier: null, foreignAtKey: false };
    if (this.isOwn(text)) return { earlier: (await this.validate(path, text)).info, foreignAtKey: false };
    const { info } = await this.validate(path, (await this.storage.read(shadowKey(narInfoKey(path)))) ?? text);
    // Only the references of the new contents are known to be in a cache.
    const whole = info?.references.every((reference) => reference === path || references.includes(reference));
    return { earlier: whole ? info : null, foreignAtKey: true };
  }

  private async validate(path: StorePath, text: Buffer): Promise<NarInfoLookup> {
    const refuse = (refused: string) => ({ info: null, refused });
    const info = tryParseNarInfo(text);
    if (!info) return refuse("is malformed");
    if (info.path !== path) return refuse("describes another path");
    if (!this.keys.trusts(info)) return refuse("has no valid signature by a key in KILN_CACHE_KEYS");
    if (!canDecompress(info.compression)) return refuse(`is compressed with ${info.compression}`);
    const size = isNarKey(info.url) ? await this.storage.size(info.url) : null;
    if (size === null) return refuse("names a NAR that is not in the cache");
    return size === (info.fileSize ?? size) ? { info } : refuse("names a NAR that has the wrong size");
  }
}

/** Null for a damaged narinfo. No client can have used it, so it may be replaced. */
export function tryParseNarInfo(text: Buffer): NarInfo | null {
  try {
    return parseNarInfo(text.toString());
  } catch (error) {
    if (error instanceof FormatError) return null;
    throw error;
  }
}
