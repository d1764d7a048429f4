import { randomBytes } from "node:crypto";
import { Keyring, type BinaryCache } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { readSigningKeys } from "@kiln/db/secrets";
import type { Secrets } from "@kiln/secrets";
import { parseSecretKey } from "@kiln/nix-core";
import type { Bus } from "@kiln/queue";
import type { Settings } from "@kiln/settings";
import pLimit from "p-limit";
import { ReconcileLoop } from "./reconcile-loop";

/** Nix finds a key by its name, so two farms must not share one. */
export const newKeyName = () => `kiln-${randomBytes(4).toString("hex")}`;

/** Keeps the signing keys of this process's cache in step with the database. */
export class CacheKeys {
  private readonly loop = new ReconcileLoop("signing key", () => this.load());
  /** Loads run one at a time, or a slow one could put back the keys that a later one has replaced. */
  private readonly inTurn = pLimit(1);

  constructor(
    private readonly sql: Sql,
    private readonly secrets: Secrets,
    private readonly settings: Settings,
    private readonly cache: BinaryCache,
  ) {}

  /** Without a bus, a change is noticed within a few seconds. */
  async follow(bus?: Bus): Promise<void> {
    await this.load();
    if (bus) bus.listen(["signing-key"], this.loop.wake);
    else this.loop.wake();
  }

  load(): Promise<void> {
    return this.inTurn(async () => {
      const { secretKey, earlierKeys, revokedKeys } = await readSigningKeys(this.sql, this.secrets);
      const { KILN_CACHE_KEYS, KILN_UPSTREAM_KEYS = [] } = this.settings;
      const otherKeys = [...KILN_CACHE_KEYS, ...KILN_UPSTREAM_KEYS];
      this.cache.keys = new Keyring(parseSecretKey(secretKey), earlierKeys, otherKeys, revokedKeys);
    });
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }
}
