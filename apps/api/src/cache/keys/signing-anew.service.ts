import {
  BinaryCache,
  CACHE_INFO_KEY,
  CacheError,
  signNarInfoAnew,
  signRealisationAnew,
  type Signed,
} from "@kiln/cache";
import { forgetFaulty } from "@kiln/cache-repair";
import type { Sql } from "@kiln/db";
import { noteRevocation, signSomePaths, signSomeRealisations, type PathRecord } from "@kiln/db/secrets";
import type { StorePath } from "@kiln/nix-core";
import { Bus } from "@kiln/queue";
import { CacheKeys, faultLog, messageOf, notice, ReconcileLoop, SQL } from "@kiln/server";
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";

/** A round goes on past files that cannot be rewritten, until this many have failed. The next round tries them again. */
const MOST_FAILURES = 256;

type Failures = Map<StorePath, unknown>;

/** Signs anew what relies on a revoked key, and forgets what nothing else vouches for. All APIs share the work. */
@Injectable()
export class SigningAnewService implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("revocation", () => this.reconcile());
  private readonly report = faultLog("revocation");
  private stopping = false;

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly cache: BinaryCache,
    private readonly keys: CacheKeys,
  ) {}

  onApplicationBootstrap(): void {
    this.bus.listen(["signing-key"], this.loop.wake);
  }

  onModuleDestroy(): Promise<void> {
    this.stopping = true;
    return this.loop.stop();
  }

  private async reconcile(): Promise<void> {
    await this.keys.load();
    if (this.cache.keys.revokedNames.length === 0) return;
    const failures: Failures = new Map();
    try {
      for (let more = true; more && !this.stopping && failures.size < MOST_FAILURES;) {
        more = await this.signBatch(failures);
      }
      for (const [path, cause] of failures) {
        throw new CacheError(`${path} could not be signed anew: ${messageOf(cause)}`, { cause });
      }
      await noteRevocation(this.sql, { error: null });
    } catch (error) {
      this.report(error);
      await noteRevocation(this.sql, { error: messageOf(error) });
    }
  }

  /** False if nothing was due. */
  private async signBatch(failures: Failures): Promise<boolean> {
    const { sql, cache } = this;
    const unvouched: PathRecord[] = [];
    let signed = 0;
    const signAll = async <Row extends { path: StorePath }>(rows: Row[], sign: (row: Row) => Promise<Signed>) => {
      const signers = await Promise.all(
        rows.map(async (row) => {
          try {
            const { signer, rewritten } = await sign(row);
            if (rewritten) signed++;
            return signer;
          } catch (error) {
            failures.set(row.path, error);
            return null;
          }
        }),
      );
      // In a folder that is not mounted, every narinfo seems to be missing.
      if ((await cache.storage.size(CACHE_INFO_KEY)) === null) {
        throw new CacheError("The cache has no nix-cache-info. Check that its storage is mounted");
      }
      return signers;
    };
    const signPath = async (record: PathRecord) => {
      const outcome = await signNarInfoAnew(cache, record);
      if (outcome.signer === null) unvouched.push(record);
      return outcome;
    };

    const skipped = [...failures.keys()];
    const found =
      (await signSomePaths(sql, skipped, (records) => signAll(records, signPath))) ||
      (await signSomeRealisations(sql, skipped, (rows) => signAll(rows, (row) => signRealisationAnew(cache, row))));
    if (signed > 0) cache.invalidate();
    const forgotten = await forgetFaulty(sql, cache, unvouched);
    for (const { path } of unvouched) notice(`${path} is forgotten: no key that is still trusted has signed it`);
    if (signed + forgotten > 0) await noteRevocation(sql, { signed, forgotten });
    return found;
  }
}
