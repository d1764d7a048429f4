import { addAbortSignal } from "node:stream";
import {
  type AnswerOf,
  type AnyInput,
  type ApiRoute,
  type ContentRoute,
  type EventOf,
  type EventRoute,
  type InputArgument,
  type InputOf,
  type ItemOf,
  type JsonRoute,
  type Page,
  type PagedRoute,
  resolveRoute,
  type UploadRoute,
  type UploadTypeOf,
} from "@kiln/contracts";
import { createParser, type EventSourceMessage } from "eventsource-parser";
import { CommandError } from "../terminal/exit";
import { type Body, bytesOf, chunksOf, FarmUnreachable, send, textOf } from "./http";
import { type FarmAddress, locateFarm } from "./locate";

const PAGE_SIZE = 5000;

/**
 * Kiln's API. Each method takes a route, such as `GET /builds/{id}`, which decides the types of its input and answer.
 * Answers are cast, not validated: validating would load zod, and would refuse the additions of a newer farm.
 */
export class FarmClient {
  constructor(readonly address: FarmAddress = locateFarm()) {}

  /** The address of one of the dashboard's pages. */
  link(page: string): string {
    return this.address.url + page;
  }

  request<R extends JsonRoute>(route: R, ...[input]: InputArgument<R>): Promise<AnswerOf<R>> {
    return this.json(route, input) as Promise<AnswerOf<R>>;
  }

  upload<R extends UploadRoute>(route: R, file: Body & { type: UploadTypeOf<R> }): Promise<AnswerOf<R>> {
    return this.json(route, {}, file) as Promise<AnswerOf<R>>;
  }

  /** Every item of a paged list. */
  async list<R extends PagedRoute>(route: R, ...[input]: InputArgument<R>): Promise<ItemOf<R>[]> {
    const { path, query }: AnyInput = input ?? {};
    const items: ItemOf<R>[] = [];
    for (let cursor: string | undefined; ;) {
      const page = (await this.json(route, { path, query: { limit: PAGE_SIZE, ...query, cursor } })) as Page<ItemOf<R>>;
      items.push(...page.items);
      if (page.next === null) return items;
      cursor = page.next;
    }
  }

  async text<R extends ContentRoute<"text/plain">>(route: R, ...[input]: InputArgument<R>): Promise<string> {
    return textOf(this.address, await this.open(route, input, "text/plain"));
  }

  async *bytes<R extends ContentRoute<"text/plain">>(route: R, ...[input]: InputArgument<R>): AsyncGenerator<Buffer> {
    yield* bytesOf(this.address, await this.open(route, input, "text/plain"));
  }

  /** Passes each event to `isLast`, and returns the first that it accepts. A stream that ends sooner is an error. */
  async follow<R extends EventRoute>(
    route: R,
    input: InputOf<R>,
    isLast: (event: EventOf<R>) => boolean,
  ): Promise<EventOf<R>> {
    for await (const { data } of this.events(route, input)) {
      if (data === "") continue;
      const event = this.parse(data) as EventOf<R>;
      if (isLast(event)) return event;
    }
    throw this.closed();
  }

  /** Server-sent events, for as long as the connection lasts. `onData` is called for keep-alive comments too. */
  async *events<R extends EventRoute | ContentRoute<"text/event-stream">>(
    route: R,
    input: InputOf<R>,
    signal?: AbortSignal,
    onData?: () => void,
  ): AsyncGenerator<EventSourceMessage> {
    const response = await this.open(route, input, "text/event-stream");
    const received: EventSourceMessage[] = [];
    const parser = createParser({ onEvent: (event) => received.push(event) });
    for await (const chunk of chunksOf(this.address, signal ? addAbortSignal(signal, response) : response)) {
      onData?.();
      parser.feed(chunk);
      yield* received.splice(0);
    }
  }

  /** The error for a stream that ended before its last event. */
  closed(): FarmUnreachable {
    return new FarmUnreachable(`The farm at ${this.address.url} closed the connection.`);
  }

  private async json(route: ApiRoute, input: AnyInput | undefined, file?: Body): Promise<unknown> {
    const body = file ?? (input?.body && { type: "application/json", content: JSON.stringify(input.body) });
    return this.parse((await textOf(this.address, await this.open(route, input, "application/json", body))) || "null");
  }

  private open(route: ApiRoute, input: AnyInput | undefined, accept: string, body?: Body) {
    for (const [name, value] of Object.entries(input?.path ?? {}))
      checkName(String(value), name === "user" ? "a user" : undefined);
    const { method, url } = resolveRoute(route, input);
    return send(this.address, method, url, accept, body);
  }

  private parse(text: string): unknown {
    try {
      return JSON.parse(text);
    } catch {
      throw new CommandError(`${this.address.url} did not answer with JSON. Check that KILN_URL names a Kiln farm.`);
    }
  }
}

/** A URL resolves the segments "." and "..", so deleting the jobset `app:..` would delete its project. */
export function checkName(name: string, of = "a project or a jobset"): string {
  if (/^\.{0,2}$/.test(name)) throw new CommandError(`"${name}" cannot be the name of ${of}.`);
  return name;
}
