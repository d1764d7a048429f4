import { createHash } from "node:crypto";
import { BinaryCache, CACHE_INFO, contentTypeOf, countStreamedBytes, isNarKey, Upstream } from "@kiln/cache";
import type { CacheInfo, CacheUpstreams } from "@kiln/contracts";
import { isRealisationFileName } from "@kiln/nix-core";
import { SETTINGS } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { EvaluatorService, found, HealthService, QUOTAS, SECURITY_HEADERS } from "../../platform";
import { DocumentsService } from "./documents.service";
import { RecentNarInfos } from "./recent-narinfos";
import { fullResponseHeaders, sendFile, type ServedFile } from "./send-file";

const FOREVER = "max-age=31536000, immutable";
/** A path can be collected and built again, and its signatures change with the key. */
const BRIEFLY = "max-age=300";

/** Serves the binary cache straight from storage, so that it keeps working while the database is unavailable. */
@Injectable()
export class CacheService {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly cache: BinaryCache,
    private readonly health: HealthService,
    private readonly documents: DocumentsService,
    private readonly narInfos: RecentNarInfos,
    private readonly evaluator: EvaluatorService,
  ) {}

  describe(requestOrigin: string): CacheInfo {
    const { publicKey, earlierKeys } = this.cache.keys;
    return { url: this.settings.KILN_PUBLIC_URL ?? requestOrigin, publicKey, earlierKeys: [...earlierKeys] };
  }

  async upstreams(): Promise<CacheUpstreams> {
    const { substituters, trustedPublicKeys } = await this.evaluator.call("upstreamSettings", undefined);
    return { urls: substituters.map((url) => new Upstream(url).name), publicKeys: trustedPublicKeys };
  }

  sendInfo(reply: FastifyReply): Promise<void> {
    return sendFile(reply, this.document("nix-cache-info", Buffer.from(CACHE_INFO)));
  }

  async sendNarInfo(reply: FastifyReply, key: string): Promise<void> {
    if (this.settings.KILN_CLOSED) return this.sendDocument(reply, key);
    const headersFor = (bytes: Buffer) =>
      [...SECURITY_HEADERS, ...fullResponseHeaders(this.document(key, bytes))].flat();
    const reading = this.narInfos.read(key, headersFor, () => this.documents.read(key));
    const bytes = await this.existing(reading, `${key} in the cache`);
    await sendFile(reply, this.document(key, bytes));
  }

  async sendDocument(reply: FastifyReply, key: string): Promise<void> {
    await sendFile(reply, this.document(key, await this.existing(this.documents.read(key), `${key} in the cache`)));
  }

  async sendRealisation(reply: FastifyReply, name: string): Promise<void> {
    const key = found(isRealisationFileName(name) ? `realisations/${name}` : null, "such realisation in the cache");
    await this.sendDocument(reply, key);
  }

  async sendNar(reply: FastifyReply, name: string): Promise<void> {
    const [key, what, { storage }] = [`nar/${name}`, "such NAR in the cache", this.cache];
    const size = await this.existing(storage.size(found(isNarKey(key) ? key : null, what)), what);
    await sendFile(reply, {
      size,
      type: contentTypeOf(key),
      etag: `"${name}"`,
      cacheControl: this.cacheControl(FOREVER),
      open: async (range) => {
        QUOTAS.downloads.take(reply);
        if (storage.lend) return { lent: storage.lend(key, range ?? { start: 0, end: size - 1 }) };
        const { stream } = await this.existing(storage.open(key, range), what);
        // The stream is paused first, because a `data` listener would otherwise start it flowing.
        return stream.pause().on("data", (piece: Buffer) => countStreamedBytes(piece.length));
      },
    });
  }

  /** Nix caches a 404 for an hour, so a file is reported as missing only if the storage itself is available. */
  private async existing<T>(lookup: Promise<T | null>, what: string): Promise<T> {
    const file = await lookup;
    if (file === null) await this.health.requireCache();
    return found(file, what);
  }

  private document(key: string, bytes: Buffer): ServedFile {
    return {
      size: bytes.length,
      type: contentTypeOf(key),
      etag: `"${createHash("sha256").update(bytes).digest("base64url")}"`,
      cacheControl: this.cacheControl(BRIEFLY),
      open: (range) => (range ? bytes.subarray(range.start, range.end + 1) : bytes),
    };
  }

  /** A shared proxy must not serve a closed farm's files to other clients. */
  private cacheControl(time: string): string {
    return `${this.settings.KILN_CLOSED ? "private" : "public"}, ${time}`;
  }
}
