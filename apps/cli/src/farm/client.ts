import { addAbortSignal } from "node:stream";
import type { Page } from "@kiln/contracts";
import { createParser, type EventSourceMessage } from "eventsource-parser";
import { CommandError } from "../terminal/exit";
import { type Body, bytesOf, chunksOf, FarmUnreachable, send, textOf } from "./http";
import { type FarmAddress, locateFarm } from "./locate";

const API = "/api/v1";
const PAGE_SIZE = "5000";

/** Kiln's API. Paths are below `/api/v1`, and each type parameter is the route's type from `@kiln/contracts`. */
export class FarmClient {
  constructor(readonly address: FarmAddress = locateFarm()) {}

  /** The address of one of the dashboard's pages. */
  link(page: string): string {
    return this.address.url + page;
  }

  get<T>(path: string): Promise<T> {
    return this.json("GET", path);
  }

  change<T>(method: "POST" | "PUT" | "PATCH" | "DELETE", path: string, body?: object): Promise<T> {
    return this.json(method, path, body && { type: "application/json", content: JSON.stringify(body) });
  }

  upload<T>(path: string, body: Body): Promise<T> {
    return this.json("POST", path, body);
  }

  async text(path: string): Promise<string> {
    return textOf(this.address, await send(this.address, "GET", API + path, "text/plain"));
  }

  /** Every item of a paged list. */
  async list<T>(path: string, query: Record<string, string> = {}): Promise<T[]> {
    const search = new URLSearchParams({ limit: PAGE_SIZE, ...query });
    const items: T[] = [];
    for (;;) {
      const page = await this.get<Page<T>>(`${path}?${search.toString()}`);
      items.push(...page.items);
      if (page.next === null) return items;
      search.set("cursor", page.next);
    }
  }

  async *bytes(path: string): AsyncGenerator<Buffer> {
    yield* bytesOf(this.address, await send(this.address, "GET", API + path, "text/plain"));
  }

  /** Hands over server-sent events until `isLast` says so, and returns that one. An earlier end is a lost farm. */
  async follow<T>(path: string, isLast: (event: T) => boolean): Promise<T> {
    for await (const { data } of this.events(path)) {
      if (data === "") continue;
      // As in `json`.
      const event = this.parse(data) as T;
      if (isLast(event)) return event;
    }
    throw this.closed();
  }

  /** Server-sent events, for as long as the connection lasts. `onLife` hears of keep-alive comments too. */
  async *events(path: string, signal?: AbortSignal, onLife?: () => void): AsyncGenerator<EventSourceMessage> {
    const response = await send(this.address, "GET", API + path, "text/event-stream");
    const received: EventSourceMessage[] = [];
    const parser = createParser({ onEvent: (event) => received.push(event) });
    for await (const chunk of chunksOf(this.address, signal ? addAbortSignal(signal, response) : response)) {
      onLife?.();
      parser.feed(chunk);
      yield* received.splice(0);
    }
  }

  /** The error for a stream that ended before its last event. */
  closed(): FarmUnreachable {
    return new FarmUnreachable(`The farm at ${this.address.url} closed the connection.`);
  }

  private async json<T>(method: string, path: string, body?: Body): Promise<T> {
    const text = await textOf(this.address, await send(this.address, method, API + path, "application/json", body));
    // The farm answers by the same contracts. Checking again would load zod, and fail on a newer farm's additions.
    return this.parse(text || "null") as T;
  }

  private parse(text: string): unknown {
    try {
      return JSON.parse(text);
    } catch {
      throw new CommandError(`${this.address.url} did not answer with JSON. Check that KILN_URL names a Kiln farm.`);
    }
  }
}
