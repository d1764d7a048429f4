import { HttpException, ServiceUnavailableException } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import ipaddr from "ipaddr.js";
import { callerOf } from "../access/caller";

const RETRY_SECONDS = 10;

export class TooManyRequests extends HttpException {
  constructor(
    cause: string,
    readonly retryAfterSeconds: number,
  ) {
    super(`${cause}. Try again in ${Math.ceil(retryAfterSeconds / 60)} min`, 429);
  }
}

/**
 * Limits how many requests of one kind this process has open. A request over the limit is refused and not queued, so
 * that nobody waits for a slow client.
 */
class Quota {
  private open = 0;
  private readonly byClient = new Map<string, number>();

  constructor(
    private readonly what: string,
    private readonly limits: { inAll: number; perClient: number },
  ) {}

  /** Counts a request until its response is sent or its client disconnects. Throws if it is over a limit. */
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

/** Each kind has its own quota, so that stalled downloads cannot keep `kiln build` from following its evaluation. */
export const QUOTAS = {
  requests: new Quota("requests", { inAll: 8000, perClient: 2000 }),
  events: new Quota("event streams", { inAll: 2000, perClient: 250 }),
  downloads: new Quota("downloads", { inAll: 2000, perClient: 1000 }),
  /** Each of these holds about a mebibyte in memory. */
  texts: new Quota("downloads of logs and long lists", { inAll: 500, perClient: 250 }),
  /** Each of these may keep a decompression process running. */
  products: new Quota("downloads of products", { inAll: 250, perClient: 100 }),
  uploads: new Quota("uploads", { inAll: 64, perClient: 32 }),
  /** Each of these is held in memory in full before its signature can be checked. */
  largeWebhooks: new Quota("large webhooks", { inAll: 32, perClient: 16 }),
};

/**
 * Returns the key that identifies one client. For IPv6 it is the /64, because a single host can use any address in it.
 */
export function networkOf(text: string): string {
  if (!ipaddr.isValid(text)) return text;
  const address = ipaddr.process(text);
  return address.kind() === "ipv4" ? address.toString() : Buffer.from(address.toByteArray()).toString("hex", 0, 8);
}
