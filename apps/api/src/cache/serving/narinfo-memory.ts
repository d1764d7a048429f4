import { BinaryCache } from "@kiln/cache";
import { Bus } from "@kiln/queue";
import { Injectable } from "@nestjs/common";
import { LRUCache } from "lru-cache";

/** Bounds the harm of a lost signal, or of a file deleted by hand. Clients may keep a narinfo five times as long. */
const KEPT_MS = 60_000;
const MOST_BYTES = 16 * 1024 ** 2;
const LARGEST_BYTES = 64 * 1024;
const ENTRY_OVERHEAD = 400;

/** A whole answer. Node sends a text in one write with its head, so the bytes are kept as Latin-1. */
export interface Answer {
  headers: string[];
  body: string;
}

/** The narinfos that this process has lately served. It forgets them all when any process takes one back. */
@Injectable()
export class NarInfoMemory {
  private readonly answers = new LRUCache<string, Answer & { signer: string }>({
    ttl: KEPT_MS,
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
      this.answers.clear();
    };
    cache.onInvalidation(clear);
    bus.listen(["narinfos"], clear);
  }

  recall(key: string): Answer | undefined {
    const answer = this.answers.get(key);
    return answer?.signer === this.cache.publicKey ? answer : undefined;
  }

  /** Reads a narinfo from storage and remembers it, unless it may have been taken back in the meantime. */
  async read(key: string, headersFor: (bytes: Buffer) => string[]): Promise<Buffer | null> {
    const [signer, timesCleared] = [this.cache.publicKey, this.timesCleared];
    const bytes = await this.cache.readDocument(key);
    if (bytes === null) this.answers.delete(key);
    else if (timesCleared === this.timesCleared) {
      this.answers.set(key, { signer, headers: headersFor(bytes), body: bytes.toString("latin1") });
    }
    return bytes;
  }
}
