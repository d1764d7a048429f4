import { CacheError, CacheFull, CacheRefusal, isFull, narInfoKey, type BinaryCache } from "@kiln/cache";
import type { PathInfo, StorePath } from "@kiln/nix-core";
import { messageOf, willRecur, type Outages } from "@kiln/server";
import { LRUCache } from "lru-cache";
import { AttemptFailure } from "./failure";

/** A smaller output is simply written: it cannot keep a disk full for long. */
const LARGE_BYTES = 1024 ** 2;
/** How long an output may fail while the cache takes other files: for lack of room, and for any other reason. */
const PATIENCE_MS = { room: 60_000, other: 900_000 };
const LEAST_FAILURES = 3;
/** An output that was not tried for this long has gone to another worker, or is no longer wanted. */
const REMEMBERED = { max: 10_000, ttl: 900_000 };

const mib = (bytes: number) => `${Number((bytes / 1024 ** 2).toFixed(1))} MiB`;

/**
 * Tells an output that the cache will never take from a cache that takes nothing for now. The first ends its step, and
 * the second makes it wait. What is known of an output outlasts an attempt, since a waiting step gets new ones.
 */
export class CacheRoom {
  private readonly fileSizes = new LRUCache<string, number>(REMEMBERED);
  private readonly failures = new LRUCache<StorePath, { since: number; count: number }>(REMEMBERED);

  constructor(
    private readonly cache: BinaryCache,
    private readonly outages: Pick<Outages, "isAvailable">,
    private readonly patienceMs = PATIENCE_MS,
  ) {}

  /**
   * Throws unless the disk has room for an output, so that trying it never fills the disk under other steps. `measure`
   * gives the compressed size, and may stop once that has passed `limit`.
   */
  async require(info: PathInfo, measure: (limit: number) => Promise<number>): Promise<void> {
    const { storage } = this.cache;
    const space = info.narSize < LARGE_BYTES ? null : await storage.space?.();
    if (!space || info.narSize < space.free || (await storage.size(narInfoKey(info.path))) !== null) return;
    if (isFull(space)) throw new CacheFull("The cache's disk is full");
    const size = this.fileSizes.get(info.narHash) ?? (await measure(space.size));
    if (size > space.size) throw new CacheRefusal(`compressed, it is larger than the whole disk of ${mib(space.size)}`);
    this.fileSizes.set(info.narHash, size);
    if (size > space.free)
      throw new CacheFull(`${mib(size)} are needed, and the cache's disk has ${mib(space.free)} free`);
  }

  /** Runs one try at publishing `what`. Ends the attempt and its step if further tries would be in vain. */
  async publishing<T>(what: StorePath, publish: () => Promise<T>): Promise<T> {
    try {
      const result = await publish();
      this.failures.delete(what);
      return result;
    } catch (error) {
      const verdict = error instanceof CacheError && (await this.verdictOn(what, error));
      if (!verdict) throw error;
      this.failures.delete(what);
      const reason = `${what} ${verdict}: ${messageOf(error)}`;
      throw new AttemptFailure({ status: "interrupted", error: reason, countsTowardsMaxTries: false, final: true });
    }
  }

  private async verdictOn(path: StorePath, error: CacheError): Promise<string | null> {
    if (willRecur(error)) return "can never fit into the cache";
    if (!(await this.takesOtherFiles())) {
      this.failures.delete(path);
      return null;
    }
    const { since, count } = this.failures.get(path) ?? { since: performance.now(), count: 0 };
    this.failures.set(path, { since, count: count + 1 });
    const lacksRoom = error instanceof CacheFull;
    const patient = performance.now() - since < this.patienceMs[lacksRoom ? "room" : "other"];
    if (patient || count + 1 < LEAST_FAILURES) return null;
    return `${lacksRoom ? "does not fit into" : "cannot be stored in"} the cache, which takes smaller files`;
  }

  private async takesOtherFiles(): Promise<boolean> {
    if (!(await this.outages.isAvailable())) return false;
    const space = await this.cache.storage.space?.();
    return !space || !isFull(space);
  }
}
