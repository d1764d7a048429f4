import { fileURLToPath } from "node:url";
import {
  fingerprint,
  FormatError,
  hashPart,
  parseNarInfo,
  verify,
  type NarInfo,
  type StorePath,
  type TrustedKeys,
} from "@kiln/nix-core";
import { httpGet } from "@kiln/outgoing";
import type { NarLocation } from "./binary-cache";
import { checkedNar } from "./checked-nar";
import { canDecompress, decompressStream } from "./compression";
import { FolderCalls } from "./folder-calls";
import { FolderStorage } from "./folder-storage";
import { CacheError } from "./storage";
import { loginFor } from "./upstream-login";

/** Upstream folders that hang leave a thread to the farm's own cache. */
const FOLDER_CALLS = new FolderCalls(undefined, 1);
const ANSWER_MS = 10_000;
const MAX_NARINFO_BYTES = 4 * 1024 * 1024;
/** S3 answers 403 for a missing file, unless the bucket may be listed. */
const ABSENT = [403, 404, 410];
/** S3 servers repeat "aws-chunked" from the upload, although they send the file as it is. */
const NO_ENCODING = ["identity", "aws-chunked"];
const MAX_ENCODINGS = 2;

export type UpstreamAnswer = { info: NarInfo } | { info: null; refused?: string };

/** Someone else's binary cache, which Kiln only reads. */
export class Upstream {
  /** Its URL, without credentials and without Nix's parameters. */
  readonly name: string;
  readonly #url: URL;

  /** `netrcFile` is Nix's setting of that name. */
  constructor(
    url: string,
    private readonly netrcFile: string | null = null,
  ) {
    this.#url = new URL(url);
    const { protocol, host, pathname } = this.#url;
    this.name = `${protocol}//${host}${pathname.replace(/\/+$/, "")}`;
  }

  /** Throws a CacheError if the upstream does not answer. */
  async find(path: StorePath, { keys, unusable }: TrustedKeys): Promise<UpstreamAnswer> {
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
      const signer = unusable.find((name) => info.signatures.some((signature) => signature.startsWith(`${name}:`)));
      if (signer) return { info: null, refused: `is signed by ${signer}, a trusted key that Kiln cannot read` };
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
    const fail = (error: unknown): never => {
      throw this.unreachable(error);
    };
    if (this.name.startsWith("file:")) return this.openFile(file).catch(fail);
    // A narinfo may name its NAR by a whole URL.
    const url =
      URL.parse(/^https?:\/\//.test(file) ? file : `${this.name}/${file}`) ?? fail("a NAR's URL is malformed");
    const login = (to: URL) => loginFor(to, this.#url, this.netrcFile);
    const response = await httpGet(url, { signal, headers: (to) => login(to).headers }).catch(fail);
    const { status, headers } = response;
    const encodings = headers["content-encoding"]?.toLowerCase().match(/[^\s,]+/g) ?? [];
    const methods = encodings.flatMap((encoding) =>
      NO_ENCODING.includes(encoding) ? [] : encoding.replace(/^x-/, ""),
    );
    const isOk = status >= 200 && status < 300;
    if (isOk && methods.length <= MAX_ENCODINGS && methods.every(canDecompress)) {
      return this.guarded(methods.reduceRight(decompressStream, response.body));
    }
    response.discard();
    if (ABSENT.includes(status)) return null;
    if (status === 401) throw new CacheError(`The upstream cache ${this.name} ${login(response.url).ifRefused}`);
    return fail(isOk ? `Kiln cannot read its Content-Encoding, ${encodings.join(", ")}` : `it answered ${status}`);
  }

  private async openFile(file: string) {
    const folder = new FolderStorage(fileURLToPath(this.name), FOLDER_CALLS);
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
    const detail = error instanceof Error ? error.message || error.name : String(error);
    return new CacheError(`The upstream cache ${this.name} cannot be reached: ${detail}`, { cause: error });
  }
}
