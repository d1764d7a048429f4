import { randomUUID } from "node:crypto";
import { BinaryCache, LogStore, NarSources, openStorage, UploadStore } from "@kiln/cache";
import { connect, migrate } from "@kiln/db";
import type { Role } from "@kiln/db/processes";
import { ensureSecret, SIGNING_KEY } from "@kiln/db/secrets";
import { Secrets } from "@kiln/secrets";
import { generateFarmKey } from "@kiln/machines";
import { generateSecretKey, parseSecretKey } from "@kiln/nix-core";
import { Bus, connectRedis, LogTails, Redis, StepQueues } from "@kiln/queue";
import { parseCacheUrl, StartError, type Settings } from "@kiln/settings";
import { Module, type DynamicModule } from "@nestjs/common";
import { CacheKeys, newKeyName } from "./cache-keys";
import { Lease } from "./lease";
import { faultLog, messageOf } from "./log";
import { Outages } from "./outages";
import { ReconcileLoop } from "./reconcile-loop";
import { machineSelector } from "./machine-selector";
import { Counters } from "./counters";

/** Injection tokens for the parts that are not classes. */
export const SQL = Symbol("Sql");
export const SETTINGS = Symbol("Settings");
export const FARM_KEY = Symbol("the farm's private SSH key");

export interface Infrastructure {
  /** Provides what all processes share: PostgreSQL, Redis and the cache. */
  module: DynamicModule;
  close(): Promise<void>;
}

export async function connectInfrastructure(role: Role, settings: Settings): Promise<Infrastructure> {
  const sql = await use("PostgreSQL (KILN_DATABASE_URL)", async () => {
    const sql = connect(settings.KILN_DATABASE_URL, undefined, { planOnce: role === "worker" });
    await migrate(sql);
    return sql;
  });
  const secrets = new Secrets(settings.KILN_SECRET_KEY);
  const signingKey = await ensureSecret(sql, secrets, SIGNING_KEY, () => generateSecretKey(newKeyName()));
  const publisher = await ensureSecret(sql, secrets, "cache-publisher", () => `kiln-${randomUUID()}`);
  const farmKey = await ensureSecret(sql, secrets, "ssh-key", () => generateFarmKey().privateKey);

  const report = faultLog("redis");
  const openRedis = () => use("Redis (KILN_REDIS_URL)", () => connectRedis(settings.KILN_REDIS_URL, report));
  const [redis, subscriber] = await Promise.all([openRedis(), openRedis()]);
  const bus = new Bus(redis, subscriber, report);

  const cache = await use("The cache (KILN_CACHE_URL)", async () => {
    const storage = await openStorage(parseCacheUrl(settings.KILN_CACHE_URL));
    const cache = new BinaryCache(storage, parseSecretKey(signingKey), publisher);
    await cache.prepare();
    return cache;
  });
  cache.onInvalidation(() => bus.send("narinfos"));
  const keys = new CacheKeys(sql, secrets, settings, cache);
  await keys.follow(bus);

  // A renewal that is lost on the way must fail in time for another.
  const reserved = connect(settings.KILN_DATABASE_URL, 1, { statement: 5 });
  const entry = { role, machineSelector: machineSelector(settings.KILN_WORKER_MACHINES) };
  const lease = new Lease(sql, reserved, bus, entry, settings.KILN_LEASE_SECONDS);
  await lease.take();

  const tidying = new ReconcileLoop("cache", async () =>
    cache.storage.removeAbandoned?.(settings.KILN_STALL_TIMEOUT * 1000),
  );
  if (role === "api") tidying.wake();

  const counters = new Counters(sql);

  const providers = [
    { provide: SETTINGS, useValue: settings },
    { provide: SQL, useValue: sql },
    { provide: FARM_KEY, useValue: farmKey },
    { provide: Secrets, useValue: secrets },
    { provide: Redis, useValue: redis },
    { provide: Bus, useValue: bus },
    { provide: StepQueues, useValue: new StepQueues(redis, report) },
    { provide: LogTails, useValue: new LogTails(redis) },
    { provide: BinaryCache, useValue: cache },
    { provide: CacheKeys, useValue: keys },
    { provide: NarSources, useValue: new NarSources(cache, settings.KILN_UPSTREAMS ?? []) },
    { provide: LogStore, useValue: new LogStore(cache.storage) },
    { provide: UploadStore, useValue: new UploadStore(cache.storage, publisher) },
    { provide: Outages, useValue: new Outages(sql, cache.storage) },
    { provide: Lease, useValue: lease },
    { provide: Counters, useValue: counters },
  ];
  return {
    module: { module: InfrastructureModule, global: true, providers, exports: providers.map(({ provide }) => provide) },
    async close() {
      await Promise.all([keys.stop(), tidying.stop(), counters.stop().catch(faultLog("metrics"))]);
      await lease.giveUp();
      await Promise.allSettled([
        redis.quit(),
        subscriber.quit(),
        sql.end({ timeout: 2 }),
        reserved.end({ timeout: 2 }),
      ]);
    },
  };
}

@Module({})
class InfrastructureModule {}

async function use<T>(part: string, open: () => Promise<T>): Promise<T> {
  try {
    return await open();
  } catch (cause) {
    throw cause instanceof StartError
      ? cause
      : new StartError(`${part} cannot be used: ${messageOf(cause)}`, { cause });
  }
}
