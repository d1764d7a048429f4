import { join } from "node:path";
import { type Running, startPostgres, startRedis, supervise } from "@kiln/embedded";
import { log, stackOf } from "@kiln/server/log";
import { type Configuration, secretKey } from "./configuration";
import { settleKeyFileAt } from "./key-file";
import { localUrl } from "./port";
import { postgresFolder } from "./preflight";
import { expireLeases, serverMark } from "./recovery";
import { startServer } from "./server-process";

const STOP_ORDER = ["workers", "api", "storage"] as const;
type Tier = (typeof STOP_ORDER)[number];

/** The processes of one farm. After `start`, whether it succeeded or not, `stop` ends all that it started. */
export class Services {
  private readonly started: { tier: Tier; stop: () => Promise<void> }[] = [];

  /** `signal` abandons a start, and ends the restarts. */
  constructor(private readonly signal: AbortSignal) {}

  /** Resolves with the farm's URL once every process serves. */
  async start({ env: given, settings }: Configuration, workers: number): Promise<string> {
    const dataDir = settings.KILN_DATA_DIR;
    const env: NodeJS.ProcessEnv = { ...given, ...serverMark(dataDir) };

    const database = async () => {
      const start = (signal: AbortSignal) => startPostgres(postgresFolder(dataDir), signal);
      if (env.KILN_DATABASE_URL) return;
      env.KILN_DATABASE_URL = (await this.keep("storage", "PostgreSQL", start)).url;
      await expireLeases(env.KILN_DATABASE_URL);
    };
    const redis = async () => {
      const start = (signal: AbortSignal) => startRedis(join(dataDir, "redis"), signal);
      env.KILN_REDIS_URL ||= (await this.keep("storage", "Redis", start)).url;
    };
    await allOrFirstFailure([database(), redis()]);
    if (!env.KILN_SECRET_KEY) {
      if (env.KILN_DATABASE_URL) await settleKeyFileAt(env.KILN_DATABASE_URL, dataDir);
      env.KILN_SECRET_KEY = secretKey(dataDir);
    }

    const api = await this.keep("api", "The API", (signal) => startServer("api", env, signal));
    const port = settings.KILN_PORT || Number(new URL(api.url ?? "").port);
    // A restarted API must come back where its clients look for it.
    env.KILN_PORT = String(port);

    const { KILN_WORKER_PORT: firstPort } = settings;
    const ofWorker = (index: number) => ({ ...env, KILN_WORKER_PORT: String(firstPort && firstPort + index) });
    await allOrFirstFailure(
      Array.from({ length: workers }, (_, index) =>
        this.keep("workers", `Worker ${index + 1}`, (signal) => startServer("worker", ofWorker(index), signal)),
      ),
    );
    return localUrl(settings.KILN_HOST, port);
  }

  async stop(): Promise<void> {
    for (const tier of STOP_ORDER) {
      await Promise.all(this.started.filter((service) => service.tier === tier).map(({ stop }) => stop()));
    }
  }

  private async keep<T extends Running>(tier: Tier, name: string, start: (signal: AbortSignal) => Promise<T>) {
    const supervised = await supervise(name, start, {
      signal: this.signal,
      report: (fault, error) => log("error", fault, { stack: stackOf(error) }),
    });
    this.started.push({ tier, stop: () => supervised.stop() });
    return supervised.first;
  }
}

/** Unlike `Promise.all`, it leaves nothing still starting, which `stop` would miss. */
async function allOrFirstFailure(work: Promise<unknown>[]): Promise<void> {
  await Promise.allSettled(work);
  await Promise.all(work);
}
