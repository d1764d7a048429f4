import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { NarSources } from "@kiln/cache";
import type { Difference, Rebuild } from "@kiln/contracts";
import { uninterrupted, type Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import { readClosure } from "@kiln/db/cache";
import { findEarlierBuild, readDerivationText } from "@kiln/db/diagnosis";
import { HostNix } from "@kiln/evaluation";
import { isStorePath, parseDerivation, parseStorePath, type Derivation, type StorePath } from "@kiln/nix-core";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { LRUCache } from "lru-cache";
import pLimit from "p-limit";
import { found } from "../../platform";
import { compareDerivations, derivationName, difference, type Pair } from "./compare-derivations";
import { compareFiles, digestFiles } from "./compare-sources";

const MOST_PAIRS = 3000;
const MOST_CAUSES = 20;
const MOST_DIFFERENCES = 20;
const MOST_SOURCES_OPENED = 5;
const LARGEST_SOURCE = 32 * 1024 ** 2;
const READ_MS = 30_000;

type Explanation = Omit<Rebuild, "previousBuild">;

/** Follows the difference between a job's last two derivations down to what really changed. */
@Injectable()
export class RebuildService {
  /** Only one comparison runs at a time, to bound memory. Derivations never change, so the results can be cached. */
  private readonly limit = pLimit(1);
  private readonly explanations = new LRUCache<string, Explanation, Pair>({
    max: 100,
    fetchMethod: (_key, _stale, { context }) => this.limit(() => uninterrupted(() => this.follow(context))),
    ignoreFetchAbort: true,
  });

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly nix: HostNix,
    private readonly nars: NarSources,
  ) {}

  async explain(id: number): Promise<Rebuild> {
    const build = found(await findBuild(this.sql, id), `build ${id}`);
    const previous = await findEarlierBuild(this.sql, id, build.job);
    if (!previous) return { previousBuild: null, causes: [], complete: true };
    const pair: Pair = [previous.drvPath, parseStorePath(build.drvPath)];
    return { previousBuild: previous.id, ...(await this.explanations.forceFetch(pair.join(), { context: pair })) };
  }

  private async follow(top: Pair): Promise<Explanation> {
    const causes: Rebuild["causes"] = [];
    const queue = [{ pair: top, above: [] as string[] }];
    const seen = new Set<string>();
    let complete = true;
    for (const { pair, above } of queue) {
      if (seen.has(pair.join())) continue;
      if (seen.add(pair.join()).size > MOST_PAIRS || causes.length === MOST_CAUSES) {
        complete = false;
        break;
      }
      const chain = [...above, derivationName(pair[1])];
      const [before, after] = await Promise.all(pair.map((path) => this.read(path)));
      if (!before || !after) {
        complete = false;
        if (above.length > 0)
          causes.push({ chain: above, differences: [difference("dependency", derivationName(pair[1]), ...pair)] });
        continue;
      }
      // A fixed-output derivation that is merely fetched in another way does not change its dependents.
      if (above.length > 0 && haveSameOutputs(before, after)) continue;
      const { differences, dependencies } = compareDerivations(before, after);
      if (differences.length > MOST_DIFFERENCES) complete = false;
      if (differences.length > 0) causes.push({ chain, differences: differences.slice(0, MOST_DIFFERENCES) });
      for (const below of dependencies) queue.push({ pair: below, above: chain });
    }
    const sources = causes.flatMap((cause) => cause.differences).filter(({ kind }) => kind === "source");
    for (const source of sources.slice(0, MOST_SOURCES_OPENED)) source.files = await this.changedFiles(source);
    return { causes, complete };
  }

  /** A derivation that never was a step may still be in the evaluator's store. */
  private async read(drvPath: StorePath): Promise<Derivation | null> {
    const text =
      (await readDerivationText(this.sql, drvPath)) ??
      (await readFile((await this.nix.store()).realPath(drvPath)).catch(() => null));
    return text && parseDerivation(text);
  }

  private async changedFiles({ before, after }: Difference): Promise<Difference["files"]> {
    const [old, now] = [await this.filesOf(before), await this.filesOf(after)];
    return old && now ? compareFiles(old, now) : [];
  }

  private async filesOf(path: string | null) {
    if (path === null || !isStorePath(path)) return null;
    const source = (await readClosure(this.sql, [path])).found.find((candidate) => candidate.path === path);
    if (source?.upstream !== null || source.narSize > LARGEST_SOURCE) return null;
    return digestFiles(await buffer(this.nars.read(source, AbortSignal.timeout(READ_MS))));
  }
}

const haveSameOutputs = (before: Derivation, after: Derivation) =>
  [...after.outputs].every(([name, { path }]) => path !== null && before.outputs.get(name)?.path === path);
