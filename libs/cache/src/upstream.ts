import { fileURLToPath } from "node:url";
import { fingerprint, FormatError, hashPart, parseNarInfo, verify } from "@kiln/nix-core";
import type { NarInfo, PublicKey, StorePath } from "@kiln/nix-core";
import type { NarLocation } from "./binary-cache";
import { checkedNar } from "./checked-nar";
import { canDecompress, decompressStream } from "./compression";
import { FolderStorage } from "./folder-storage";
import { CacheError } from "./storage";

const ANSWER_MS = 10_000;
const MAX_NARINFO_BYTES = 4 * 1024 * 1024;
/** S3 answers 403 for a missing file, unless the bucket may be listed. */
const ABSENT = [403, 404, 410];

export type UpstreamAnswer = { info: NarInfo } | { info: null; refused?: string };

/** Someone else's binary cache, which Kiln only reads. */
export class Upstream {
  /** Its URL, without credentials and without Nix's parameters. */
  readonly name: string;
  private readonly headers: Record<string, string> = {};

  constructor(url: string) {
    const { protocol, host, pathname, username, password } = new URL(url);
    this.name = `${protocol}//${host}${pathname.replace(/\/+$/, "")}`;
    if (username !== "" || password !== "") {
      const credentials = Buffer.from(decodeURIComponent(`${username}:${password}`));
      this.headers.authorization = `Basic ${credentials.toString("base64")}`;
    }
  }

  /** Throws a CacheError if the upstream does not answer. */
  async find(path: StorePath, keys: PublicKey[]): Promise<UpstreamAnswer> {
    const pieces: Uint8Array[] = [];
    let size = 0;
    const body = await this.get(`${hashPart(path)}.narinfo`, AbortSignal.timeout(ANSWER_MS));
    if (!body) return { info: null };
    for await (const piece of body) {
      if ((size += piece.length) > MAX_NARINFO_BYTES) return { info: null, refused: "is too large" };
      pieces.push(piece);
    }
    try {
      const info = parseNarInfo(Buffer.concat(pieces).toString());
      if (info.path !== path) return { info: null, refused: `describes another path` };
      if (!canDecompress(info.compression)) return { info: null, refused: `is compressed with ${info.compression}` };
      if (verify(keys, fingerprint(info), info.signatures)) return { info };
      return { info: null, refused: "has no valid signature by a key in KILN_UPSTREAM_KEYS" };
    } catch (error) {
      if (error instanceof FormatError) return { info: null, refused: `is malformed (${error.message})` };
      throw error;
    }
  }

  /** Throws a CacheError if the upstream does not answer. */
  async isCache(): Promise<boolean> {
    const body = await this.get("nix-cache-info", AbortSignal.timeout(ANSWER_MS));
    let text = "";
    for await (const piece of body ?? []) if ((text += Buffer.from(piece).toString()).length > 4096) break;
    return /^StoreDir: /m.test(text);
  }

  async *readNar(location: NarLocation, signal: AbortSignal): AsyncGenerator<Uint8Array> {
    const body = await this.get(location.url, signal);
    if (!body) throw new CacheError(`The upstream ${this.name} no longer has the NAR of ${location.path}`);
    yield* checkedNar(decompressStream(body, location.compression), location);
  }

  private async get(file: string, signal: AbortSignal): Promise<AsyncIterable<Uint8Array> | null> {
    try {
      if (this.name.startsWith("file:")) return await this.openFile(file);
      // A narinfo may name its NAR by a whole URL, whose host must not get this cache's credentials.
      const url = new URL(/^https?:\/\//.test(file) ? file : `${this.name}/${file}`);
      const headers = url.origin === new URL(this.name).origin ? this.headers : {};
      const response = await fetch(url, { headers, signal });
      if (response.ok && response.body) return this.guarded(response.body);
      await response.body?.cancel();
      if (ABSENT.includes(response.status)) return null;
      throw new Error(`it answered ${response.status}`);
    } catch (error) {
      throw this.unreachable(error);
    }
  }

  private async openFile(file: string) {
    const folder = new FolderStorage(fileURLToPath(this.name));
    const opened = await folder.open(file);
    if (!opened && (await folder.size(".")) === null) throw new Error("the folder does not exist");
    return opened && this.guarded(opened.stream);
  }

  private async *guarded(body: AsyncIterable<Uint8Array>) {
    try {
      yield* body;
    } catch (error) {
      throw this.unreachable(error);
    }
  }

  private unreachable(error: unknown): CacheError {
    const root = error instanceof Error && error.cause instanceof Error ? error.cause : error;
    const detail = root instanceof Error ? root.message || root.name : String(root);
    return new CacheError(`The upstream cache ${this.name} cannot be reached: ${detail}`, { cause: error });
  }
}
