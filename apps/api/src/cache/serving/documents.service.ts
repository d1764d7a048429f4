import { BinaryCache, renewedNarInfo, renewedRealisation, tryParseNarInfo, withoutRevoked } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { findPathRecord, findRealisation } from "@kiln/db/secrets";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";

/**
 * Reads narinfos, listings and realisations as clients are to get them. One that still relies on a revoked key is signed
 * anew from Kiln's records, so that a revocation leaves no gap, or else counts as missing. Only those need the database.
 */
@Injectable()
export class DocumentsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly cache: BinaryCache,
  ) {}

  async read(key: string): Promise<Buffer | null> {
    const text = await this.cache.readDocument(key);
    if (!text || !this.cache.keys.revokedNames.some((name) => text.includes(`${name}:`))) return text;
    if (key.endsWith(".narinfo")) return this.narInfo(text);
    return key.endsWith(".doi") ? this.realisation(key, text) : text;
  }

  private async narInfo(text: Buffer): Promise<Buffer | null> {
    const { keys } = this.cache;
    const info = tryParseNarInfo(text);
    if (!info) return null;
    if (!info.signatures.some((signature) => keys.isRevoked(signature))) return text;
    if (keys.trusts(info)) return withoutRevoked(keys, text);
    const record = await findPathRecord(this.sql, info.path);
    return record?.vouched ? renewedNarInfo(this.cache, keys, record, text) : null;
  }

  private async realisation(key: string, text: Buffer): Promise<Buffer | null> {
    const { keys } = this.cache;
    if (!keys.revokedNames.some((name) => text.includes(`"${name}:`))) return text;
    const [, drvHash = "", output = ""] = /^realisations\/sha256:(\w+)!(.+)\.doi$/.exec(key) ?? [];
    const realisation = await findRealisation(this.sql, drvHash, output);
    return realisation ? renewedRealisation(this.cache, keys, realisation, text) : null;
  }
}
