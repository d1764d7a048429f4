import { BinaryCache } from "@kiln/cache";
import type { CacheInfo } from "@kiln/contracts";
import { isRealisationFileName } from "@kiln/nix-core";
import { SETTINGS } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { found } from "../http/parameters";

const NAR_FILE = /^[0-9a-z]{52}\.nar(\.[a-z0-9]{1,8})?$/;

/** Serves the binary cache straight from storage, so that it works while the database does not. */
@Injectable()
export class CacheService {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly cache: BinaryCache,
  ) {}

  describe(askedAt: string): CacheInfo {
    return { url: this.settings.KILN_PUBLIC_URL ?? askedAt, publicKey: this.cache.publicKey };
  }

  async sendText(reply: FastifyReply, key: string, type: string): Promise<void> {
    const text = found(await this.cache.storage.read(key), `${key} in the cache`);
    await reply.type(type).send(text);
  }

  async sendRealisation(reply: FastifyReply, name: string): Promise<void> {
    const key = found(isRealisationFileName(name) ? `realisations/${name}` : null, "such realisation in the cache");
    await this.sendText(reply, key, "application/json");
  }

  async sendNar(reply: FastifyReply, name: string): Promise<void> {
    const file = found(
      NAR_FILE.test(name) ? await this.cache.storage.open(`nar/${name}`) : null,
      "such NAR in the cache",
    );
    // A proxy must not hand a closed farm's file to the next who asks.
    const audience = this.settings.KILN_CLOSED ? "private" : "public";
    const headers = { "content-length": file.size, "cache-control": `${audience}, max-age=31536000, immutable` };
    await reply.type("application/x-nix-nar").headers(headers).send(file.stream);
  }
}
