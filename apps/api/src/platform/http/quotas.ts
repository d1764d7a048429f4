import { ServiceUnavailableException } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { callerOf } from "../access/caller";
import { networkOf } from "./network";
import { TooManyRequests } from "./too-many-requests";

const RETRY_SECONDS = 10;

/** How many of one kind of request this process has open. Nobody waits for a place, so nobody waits for a slow client. */
class Quota {
  private open = 0;
  private readonly byClient = new Map<string, number>();

  constructor(
    private readonly what: string,
    private readonly limits: { inAll: number; perClient: number },
  ) {}

  /** Counts a request until its answer has been sent or its client has gone, or refuses it. */
  take({ request, raw: response }: FastifyReply): void {
    if (response.destroyed || response.writableEnded) return;
    const { name } = callerOf(request);
    const client = name === null ? networkOf(request.ip) : `user ${name}`;
    const { inAll, perClient } = this.limits;
    if ((this.byClient.get(client) ?? 0) >= perClient) {
      throw new TooManyRequests(`One client can have ${perClient} ${this.what} at a time`, RETRY_SECONDS);
    }
    if (this.open >= inAll) {
      throw new ServiceUnavailableException(`This API serves ${inAll} ${this.what} at a time. Try again shortly`);
    }
    this.count(client, 1);
    response.once("close", () => this.count(client, -1));
  }

  private count(client: string, change: number): void {
    this.open += change;
    const own = (this.byClient.get(client) ?? 0) + change;
    if (own === 0) this.byClient.delete(client);
    else this.byClient.set(client, own);
  }
}

/** Each kind has its own places, so that stalled downloads cannot keep `kiln build` from following its evaluation. */
export const QUOTAS = {
  requests: new Quota("requests", { inAll: 8000, perClient: 2000 }),
  events: new Quota("event streams", { inAll: 2000, perClient: 250 }),
  downloads: new Quota("downloads", { inAll: 2000, perClient: 1000 }),
  /** Each holds a chunk of about a mebibyte. */
  texts: new Quota("downloads of logs and long lists", { inAll: 500, perClient: 250 }),
  /** Each may keep a decompressing process. */
  products: new Quota("downloads of products", { inAll: 250, perClient: 100 }),
  uploads: new Quota("uploads", { inAll: 64, perClient: 32 }),
  /** Each is held in memory whole before its signature can be checked. */
  largeWebhooks: new Quota("large webhooks", { inAll: 32, perClient: 16 }),
};
