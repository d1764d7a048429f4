import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import { BinaryCache } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { Redis } from "@kiln/queue";
import {
  describeHealth,
  faultLog,
  findUnavailableServices,
  FullDisks,
  messageOf,
  processMetrics,
  SETTINGS,
  SQL,
  type SharedService,
} from "@kiln/server";
import { StartError, type Settings } from "@kiln/settings";
import { Inject, Injectable, type OnApplicationShutdown, type OnModuleInit } from "@nestjs/common";

const MAX_CONNECTIONS = 100;

type Answer = [status: number, type: string, body: string];

const json = (status: number, body: object): Answer => [status, "application/json", JSON.stringify(body)];

/** Serves /healthz and /metrics on KILN_WORKER_PORT. They describe only this process, and so need no token. */
@Injectable()
export class MonitorService implements OnModuleInit, OnApplicationShutdown {
  private probing: Promise<SharedService[]> | undefined;
  private readonly server = createServer((request, response) => {
    this.answer(request)
      .then(([status, type, body]) => response.writeHead(status, { "content-type": type }).end(body))
      .catch(faultLog("http"));
  });

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly redis: Redis,
    private readonly cache: BinaryCache,
    private readonly disks: FullDisks,
  ) {}

  async onModuleInit(): Promise<void> {
    const { KILN_HOST: host, KILN_WORKER_PORT: port } = this.settings;
    if (port === 0) return;
    this.server.maxConnections = MAX_CONNECTIONS;
    await once(this.server.listen(port, host), "listening").catch((cause: unknown) => {
      const message = `Cannot listen on ${host} port ${port} (${messageOf(cause)}). Choose another with KILN_WORKER_PORT.`;
      throw new StartError(message, { cause });
    });
  }

  onApplicationShutdown(): void {
    this.server.close().closeAllConnections();
  }

  private async answer({ url = "" }: IncomingMessage): Promise<Answer> {
    switch (url.split("?")[0]) {
      case "/healthz": {
        this.probing ??= findUnavailableServices(this.sql, this.redis, this.cache.storage);
        const unavailable = this.probing.finally(() => (this.probing = undefined));
        const detail = describeHealth(...(await Promise.all([unavailable, this.disks.find()])));
        return detail ? json(503, { detail }) : json(200, { status: "ok" });
      }
      case "/metrics": {
        const registry = processMetrics();
        return [200, registry.contentType, await registry.metrics()];
      }
      default:
        return json(404, { detail: "A worker serves only /healthz and /metrics" });
    }
  }
}
