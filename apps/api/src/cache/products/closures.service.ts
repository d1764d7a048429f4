import { BinaryCache, NarSources } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { readClosure, type Fetchable } from "@kiln/db/cache";
import type { StorePath } from "@kiln/nix-core";
import { SQL } from "@kiln/server";
import { GoneException, Inject, Injectable } from "@nestjs/common";
import { HealthService } from "../../platform";
import { Closure, type ClosurePath } from "./closure";

const UPSTREAM_MS = 30 * 60_000;

/** Opens closures whose NARs are in Kiln's cache or in an upstream cache. */
@Injectable()
export class ClosuresService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly cache: BinaryCache,
    private readonly nars: NarSources,
    private readonly health: HealthService,
  ) {}

  async open(outputs: readonly StorePath[]): Promise<Closure> {
    const { found, lost } = await readClosure(this.sql, outputs);
    const paths = new Map<StorePath, ClosurePath>();
    for (const path of lost) paths.set(path, { narHash: "", trusted: true, read: () => throwGone(path) });
    for (const source of found) {
      paths.set(source.path, {
        narHash: source.narHash,
        trusted: source.upstream === null,
        read: () => this.read(source),
      });
    }
    return new Closure(paths);
  }

  private async *read(source: Fetchable): AsyncGenerator<Uint8Array> {
    if (source.upstream === null && (await this.cache.storage.size(source.url)) === null) {
      await this.health.requireCache();
      throwGone(source.path);
    }
    yield* this.nars.read(source, AbortSignal.timeout(UPSTREAM_MS));
  }
}

function throwGone(path: StorePath): never {
  throw new GoneException(`${path} is no longer in the cache. A later build of the job may have the file`);
}
