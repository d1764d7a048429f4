import { BinaryCache, LogStore, NarSources, UploadStore } from "@kiln/cache";
import { connect, migrate, withReaders } from "@kiln/db";
import type { Role } from "@kiln/db/processes";
import { Bus, connectRedis, LogTails, Redis, StepQueues } from "@kiln/queue";
import { Secrets } from "@kiln/secrets";
import type { Settings } from "@kiln/settings";
import { Module, type DynamicModule } from "@nestjs/common";
import { CacheKeys } from "./cache-keys";
import { claimCache } from "./cache-mark";
import { watchClock } from "./clock-watch";
import { Counters } from "./counters";
import { FullDisks } from "./full-disks";
import { Lease } from "./lease";
import { faultLog } from "./log";
import { machineSelector } from "./machine-selector";
import { Outages } from "./outages";
import { ReconcileLoop } from "./reconcile-loop";
import { CACHE, openStores, orStartError } from "./stores";

/** Injection tokens for the dependencies that are not classes. */
export const SQL = Symbol("Sql");
export const SETTINGS = Symbol("Settings");
export const FARM_KEY = Symbol("FarmKeys");

/** The connections with which an API answers reading requests. */
const READERS = 8;

export interface Infrastructure {
  /** Provides what all processes share: PostgreSQL, Redis and the cache. */
  module: DynamicModule;
  close(): Promise<void>;
}

export async function connectInfrastructure(role: Role, settings: Settings): Promise<Infrastructure> {
  const sql = await orStartError("PostgreSQL (KILN_DATABASE_URL)", async () => {
    const sql = connect(settings.KILN_DATABASE_URL, undefined, { planOnce: role === "worker" });
    await migrate(sql);
    return sql;
  });
  const { secrets, farmKey, cache, keys, nars, uploads } = await openStores(sql, settings);
  await orStartError(CACHE, () => claimCache(sql, cache, settings));

  const report = faultLog("redis");
  const openRedis = () => orStartError("Redis (KILN_REDIS_URL)", () => connectRedis(settings.KILN_REDIS_URL, report));
  const [redis, subscriber] = await Promise.all([openRedis(), openRedis()]);
  const bus = new Bus(redis, subscriber, report);

  cache.onInvalidation(() => bus.send("narinfos"));

  await Promise.all([keys.follow(bus), farmKey.follow(bus)]);

  // A lost renewal of the lease must time out soon enough to be repeated.
  const reserved = connect(settings.KILN_DATABASE_URL, 1, { statement: 5 });
  const secretKeys = secrets.keys.map(({ id }) => id);
  const entry = { role, machineSelector: machineSelector(settings.KILN_WORKER_MACHINES), secretKeys };
  const lease = new Lease(sql, reserved, bus, entry, settings.KILN_LEASE_SECONDS);
  await lease.acquire();

  const cleanUp = new ReconcileLoop("cache", async () =>
    cache.storage.removeAbandoned?.(settings.KILN_STALL_TIMEOUT * 1000),
  );
  if (role === "api") cleanUp.wake();

  const clock = role === "api" ? watchClock(sql, bus) : undefined;
  const counters = new Counters(sql);

  const readers = role === "api" ? connect(settings.KILN_DATABASE_URL, READERS, { cancellable: true }) : undefined;

  const providers = [
    { provide: SETTINGS, useValue: settings },
    { provide: SQL, useValue: readers ? withReaders(sql, readers) : sql },
    { provide: FARM_KEY, useValue: farmKey },
    { provide: Secrets, useValue: secrets },
    { provide: Redis, useValue: redis },
    { provide: Bus, useValue: bus },
    { provide: StepQueues, useValue: new StepQueues(redis, report) },
    { provide: LogTails, useValue: new LogTails(redis) },
    { provide: BinaryCache, useValue: cache },
    { provide: CacheKeys, useValue: keys },
    { provide: NarSources, useValue: nars },
    { provide: LogStore, useValue: new LogStore(cache.storage) },
    { provide: UploadStore, useValue: uploads },
    { provide: Outages, useValue: new Outages(sql, cache.storage) },
    { provide: FullDisks, useValue: new FullDisks(cache.storage, settings.KILN_DATA_DIR) },
    { provide: Lease, useValue: lease },
    { provide: Counters, useValue: counters },
  ];
  return {
    module: { module: InfrastructureModule, global: true, providers, exports: providers.map(({ provide }) => provide) },
    async close() {
      await Promise.all([
        keys.stop(),
        farmKey.stop(),
        cleanUp.stop(),
        clock?.stop(),
        counters.stop().catch(faultLog("metrics")),
      ]);
      await lease.release();
      await Promise.allSettled([
        redis.quit(),
        subscriber.quit(),
        sql.end({ timeout: 2 }),
        reserved.end({ timeout: 2 }),
        readers?.end({ timeout: 0 }),
      ]);
    },
  };
}

@Module({})
class InfrastructureModule {}
