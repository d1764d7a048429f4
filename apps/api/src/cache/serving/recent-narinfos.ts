import { BinaryCache } from "@kiln/cache";
import { Bus } from "@kiln/queue";
import { Injectable } from "@nestjs/common";
import { LRUCache } from "lru-cache";

/**
 * This bounds how long a narinfo stays stale after a lost signal or a deletion by hand. Clients may cache one five
 * times as long.
 */
const TTL_MS = 60_000;
const MOST_BYTES = 16 * 1024 ** 2;
const LARGEST_BYTES = 64 * 1024;
const ENTRY_OVERHEAD = 400;

/** A complete response. The body is a Latin-1 string, because Node sends a string in the same write as the headers. */
export interface CachedResponse {
  headers: string[];
  body: string;
}

/** Keeps recently served narinfos in memory, and drops all of them when any process deletes or replaces a narinfo. */
@Injectable()
export class RecentNarInfos {
  private readonly responses = new LRUCache<string, CachedResponse & { signer: string }>({
    ttl: TTL_MS,
    ttlResolution: 100,
    maxSize: MOST_BYTES,
    maxEntrySize: LARGEST_BYTES,
    sizeCalculation: ({ body }) => body.length + ENTRY_OVERHEAD,
  });
  private timesCleared = 0;

  constructor(
    private readonly cache: BinaryCache,
    bus: Bus,
  ) {
    const clear = () => {
      this.timesCleared++;
      this.responses.clear();
    };
    cache.onInvalidation(clear);
    bus.listen(["narinfos"], clear);
  }

  get(key: string): CachedResponse | undefined {
    const response = this.responses.get(key);
    return response?.signer === this.cache.keys.id ? response : undefined;
  }

  /** Reads a narinfo from storage and caches it, unless it may have been withdrawn during the read. */
  async read(
    key: string,
    headersFor: (bytes: Buffer) => string[],
    load = () => this.cache.readDocument(key),
  ): Promise<Buffer | null> {
    const [signer, timesCleared] = [this.cache.keys.id, this.timesCleared];
    const bytes = await load();
    if (bytes === null) this.responses.delete(key);
    else if (timesCleared === this.timesCleared) {
      this.responses.set(key, { signer, headers: headersFor(bytes), body: bytes.toString("latin1") });
    }
    return bytes;
  }
}
