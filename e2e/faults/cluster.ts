import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { startPostgres, startRedis } from "@kiln/embedded";
import {
  behindWire,
  farmClient,
  freePort,
  LOCAL_SYSTEM,
  onCleanup,
  startMachine,
  startMachineOn,
  tempDir,
  type SmallDisk,
  type TestMachineOptions,
} from "@kiln/testkit";
import { FARM_SECRET } from "../forges/hooks.fixture";
import type { WatchedCache } from "./caches";
import { prepareServer } from "./server";

const TOKEN = "the-administrators-token";

async function restartable(start: typeof startPostgres, logFile: string) {
  const folder = await tempDir();
  const keepLog = () => appendFileSync(logFile, readFileSync(join(folder, "server.log")));
  let server = await start(folder);
  onCleanup(() => server.stop());
  return {
    url: server.url,
    signal: (signal: NodeJS.Signals) => void process.kill(server.pid!, signal),
    async end(signal: NodeJS.Signals) {
      process.kill(server.pid!, signal);
      await server.exited;
    },
    async start() {
      keepLog();
      server = await start(folder);
    },
    keepLog,
  };
}

/**
 * Two APIs and some workers, as separate processes on an outside PostgreSQL, Redis and cache. None of Kiln's has been
 * started. Each has a file in the folder `logs`.
 */
export async function prepareCluster(cache: WatchedCache, env: NodeJS.ProcessEnv, workerCount: number, logs: string) {
  const [postgres, redis] = await Promise.all([
    restartable(startPostgres, join(logs, "PostgreSQL")),
    restartable(startRedis, join(logs, "Redis")),
  ]);
  const settings = {
    ...cache.env,
    KILN_DATABASE_URL: postgres.url,
    KILN_REDIS_URL: redis.url,
    KILN_SECRET_KEY: "the-secret-key-of-a-test",
    KILN_ADMIN_TOKEN: TOKEN,
    KILN_WEBHOOK_SECRETS: FARM_SECRET,
    ...env,
  };
  const ports = new Set<number>();
  while (ports.size < 2) ports.add(await freePort());
  const prepare = (role: "api" | "worker", name: string, more: NodeJS.ProcessEnv) =>
    prepareServer(role, name, { ...settings, ...more }, join(logs, name));
  const apis = await Promise.all(
    [...ports].map((port, index) => prepare("api", `api-${index}`, { KILN_PORT: `${port}` })),
  );
  const prepareWorker = (name: string, more = {}) => prepare("worker", name, more);
  const workers = await Promise.all(
    Array.from({ length: workerCount }, (_, index) => prepareWorker(`worker-${index}`)),
  );
  const clients = [...ports].map((port) => farmClient(`http://127.0.0.1:${port}`, TOKEN));
  const [farm] = clients;

  /** Starts them all at once. */
  async function start(): Promise<void> {
    const starts = await Promise.allSettled([...apis, ...workers].map((server) => server.startOnce()));
    for (const one of starts) if (one.status === "rejected") throw one.reason;
    for (const client of clients)
      client.publicKey = (await client.api<{ publicKey: string }>("GET", "/cache")).publicKey;
  }

  /** A machine that the farm reaches through a TCP proxy, which can cut or stall its connections. */
  async function addMachine(slots: number, options: TestMachineOptions & { speed?: number; disk?: SmallDisk } = {}) {
    const { disk } = options;
    const host = await behindWire(await (disk ? startMachineOn(disk, options) : startMachine(options)));
    const { id } = await farm.api<{ id: number }>("POST", "/machines", {
      name: host.name,
      systems: [LOCAL_SYSTEM],
      key: host.keyFile,
      maxJobs: slots,
      speed: options.speed,
      supportedFeatures: options.features,
      hostKey: host.hostKey,
    });
    return { ...host, id, slots, disk };
  }

  return { settings, postgres, redis, cache, apis, workers, clients, farm, start, addMachine, prepareWorker };
}

export async function startCluster(cache: WatchedCache, env: NodeJS.ProcessEnv, workerCount = 2) {
  const cluster = await prepareCluster(cache, env, workerCount, await tempDir());
  await cluster.start();
  return cluster;
}

export type Cluster = Awaited<ReturnType<typeof prepareCluster>>;
export type WiredMachine = Awaited<ReturnType<Cluster["addMachine"]>>;
