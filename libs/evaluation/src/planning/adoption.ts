import { BinaryCache, CacheError, readNixSupport, type NixSupport, type Published } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { findCachedPaths, insertCachePaths } from "@kiln/db/cache";
import { hold } from "@kiln/db/garbage";
import { FormatError, type NarInfo, type StorePath } from "@kiln/nix-core";
import pLimit from "p-limit";
import { Upstreams } from "./upstreams";
import { withDependents } from "./with-dependents";

const REQUESTS_AT_ONCE = 32;
const NARS_AT_ONCE = 4;
/** Larger NARs are not unpacked to look for nix-support/failed, which would hold up the evaluation. */
const MAX_INSPECTED_BYTES = 16 * 1024 * 1024;

type Warn = (warning: string) => void;

/** Takes into the index what another writer has left in the cache, as evaluations come to need it. */
export class Adoption {
  private readonly requests = pLimit(REQUESTS_AT_ONCE);
  private readonly unpacking = pLimit(NARS_AT_ONCE);

  constructor(
    private readonly sql: Sql,
    private readonly cache: BinaryCache,
    private readonly upstreams: Upstreams,
  ) {}

  /** Which of the paths, all of which the index lacks, the cache holds with their closures. */
  async findForeign(paths: readonly StorePath[], warn: Warn): Promise<Set<StorePath>> {
    try {
      return new Set((await this.adopt(paths, warn)).map(({ path }) => path));
    } catch (error) {
      if (!(error instanceof CacheError)) throw error;
      warn(`${error.message}. What others have written there may be built again`);
      return new Set();
    }
  }

  private async adopt(roots: readonly StorePath[], warn: Warn): Promise<Published[]> {
    const found = new Map<StorePath, Published>();
    const seen = new Set(roots);
    for (let frontier = [...seen]; frontier.length > 0;) {
      const level = (await this.requests.map(frontier, (path) => this.examine(path, warn))).filter((info) => !!info);
      for (const info of level) found.set(info.path, info);
      const referred = [...new Set(level.flatMap(({ references }) => references))].filter((path) => !seen.has(path));
      for (const path of referred) seen.add(path);
      // The references are held, because nothing else keeps the collector from them until the adopted paths are indexed.
      await hold(this.sql, { kind: "hour" }, referred);
      const known = await findCachedPaths(this.sql, referred);
      frontier = referred.filter((path) => !known.has(path));
    }
    if (found.size === 0) return [];

    const references = new Map([...found].map(([path, info]) => [path, info.references]));
    const lost = await this.findLost(
      [...new Set([...references.values()].flat())].filter((path) => !found.has(path)),
      warn,
    );
    const broken = withDependents(references, lost);
    for (const path of roots) {
      if (found.has(path) && broken.has(path)) warn(`${path} in the cache was not adopted: its closure is not whole`);
    }
    const whole = [...found.values()].filter(({ path }) => !broken.has(path));
    await insertCachePaths(this.sql, whole);
    return whole;
  }

  private async findLost(paths: StorePath[], warn: Warn): Promise<StorePath[]> {
    const known = await findCachedPaths(this.sql, paths);
    const others = paths.filter((path) => !known.has(path));
    const { present } = await this.upstreams.find(others, warn);
    return others.filter((path) => !present.has(path));
  }

  private async examine(path: StorePath, warn: Warn): Promise<Published | null> {
    const finding = await this.cache.findForeign(path);
    if (!finding.info) {
      if (finding.refused) warn(`${path} in the cache was not adopted: its narinfo ${finding.refused}`);
      return null;
    }
    try {
      return { ...finding.info, adopted: true, ...(await this.marksOf(finding.info)) };
    } catch (error) {
      if (!(error instanceof CacheError || error instanceof FormatError)) throw error;
      warn(`${path} in the cache was not adopted: ${error.message}`);
      return null;
    }
  }

  private async marksOf(info: NarInfo): Promise<NixSupport> {
    if (info.narSize > MAX_INSPECTED_BYTES) return { marksFailure: false };
    return this.unpacking(() => readNixSupport(this.cache.readNar(info)));
  }
}
