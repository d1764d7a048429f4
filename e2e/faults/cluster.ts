import { startPostgres, startRedis } from "@kiln/embedded";
import {
  behindWire,
  farmClient,
  freePort,
  LOCAL_SYSTEM,
  onCleanup,
  startMachine,
  tempDir,
  type TestMachineOptions,
} from "@kiln/testkit";
import { FARM_SECRET } from "../forges/hooks.fixture";
import type { WatchedCache } from "./caches";
import { prepareServer } from "./server";

const TOKEN = "the-administrators-token";

async function restartable(start: typeof startPostgres) {
  const folder = await tempDir();
  let server = await start(folder);
  onCleanup(() => server.stop());
  return {
    url: server.url,
    signal: (signal: NodeJS.Signals) => void process.kill(server.pid!, signal),
    async end(signal: NodeJS.Signals) {
      process.kill(server.pid!, signal);
      await server.exited;
    },
    start: async () => void (server = await start(folder)),
  };
}

/** Two APIs and some workers, as separate processes on an outside PostgreSQL, Redis and cache. They start at once. */
export async function startCluster(cache: WatchedCache, env: NodeJS.ProcessEnv, workerCount = 2) {
  const [postgres, redis] = await Promise.all([restartable(startPostgres), restartable(startRedis)]);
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
  const apis = await Promise.all(
    [...ports].map((port, index) => prepareServer("api", `api-${index}`, { ...settings, KILN_PORT: String(port) })),
  );
  const prepareWorker = (name: string, more = {}) => prepareServer("worker", name, { ...settings, ...more });
  const workers = await Promise.all(
    Array.from({ length: workerCount }, (_, index) => prepareWorker(`worker-${index}`)),
  );
  await Promise.all([...apis, ...workers].map((server) => server.start()));
  const clients = [...ports].map((port) => farmClient(`http://127.0.0.1:${port}`, TOKEN));
  const [farm] = clients;
  for (const client of clients) client.publicKey = (await client.api<{ publicKey: string }>("GET", "/cache")).publicKey;

  /** A machine that the farm reaches through a TCP proxy, which can cut or stall its connections. */
  async function addMachine(slots: number, options: TestMachineOptions & { speed?: number } = {}) {
    const host = await behindWire(await startMachine(options));
    const { id } = await farm.api<{ id: number }>("POST", "/machines", {
      name: host.name,
      systems: [LOCAL_SYSTEM],
      key: host.keyFile,
      maxJobs: slots,
      speed: options.speed,
      supportedFeatures: options.features,
      hostKey: host.hostKey,
    });
    return { ...host, id, slots };
  }

  return { settings, postgres, redis, cache, apis, workers, clients, farm, addMachine, prepareWorker };
}

export type Cluster = Awaited<ReturnType<typeof startCluster>>;
export type WiredMachine = Awaited<ReturnType<Cluster["addMachine"]>>;
