import { request as http, type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import { agentFor } from "./agent-for";

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const SILENCE_MS = 300_000;

export interface GetOptions {
  signal: AbortSignal;
  /** Asked again for each URL that a redirect leads to, so that credentials go only where they belong. */
  headers: (url: URL) => Record<string, string>;
}

export interface GetResponse {
  /** The URL that gave this answer. */
  url: URL;
  status: number;
  statusText: string;
  headers: IncomingHttpHeaders;
  /** As it was sent, in its Content-Encoding. The caller reads it or calls `discard`. */
  body: AsyncIterable<Uint8Array>;
  discard(): void;
}

/** Gets a URL through its proxy, and follows redirects. It returns a response of any other status. */
export async function httpGet(first: URL, options: GetOptions): Promise<GetResponse> {
  let url = first;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await getOnce(url, options);
    const { statusCode: status = 0, statusMessage: statusText = "", headers } = response;
    if (!REDIRECTS.includes(status) || headers.location === undefined) {
      const body = bodyOf(response, options.signal);
      return { url, status, statusText, headers, body, discard: () => discard(response) };
    }
    discard(response);
    const next = URL.parse(headers.location, url.href);
    if (!next || !/^https?:$/.test(next.protocol)) throw new Error("it redirects to something other than an HTTP URL");
    url = next;
  }
  throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
}

async function getOnce(url: URL, options: GetOptions): Promise<IncomingMessage> {
  const { signal } = options;
  const open = url.protocol === "https:" ? (await import("node:https")).request : http;
  const agent = await agentFor(url);
  signal.throwIfAborted();
  const request = open(url, { headers: { "user-agent": "Kiln", ...options.headers(url) }, agent });
  try {
    return await new Promise<IncomingMessage>((resolve, reject) => {
      const stop = (reason: unknown) => {
        reject(asError(reason));
        request.destroy();
      };
      const abort = () => stop(signal.reason);
      const timer = setTimeout(() => stop(silence()), SILENCE_MS).unref();
      signal.addEventListener("abort", abort);
      request.on("close", () => {
        clearTimeout(timer);
        signal.removeEventListener("abort", abort);
      });
      request.on("response", () => clearTimeout(timer));
      // This takes the place of the agent's short timeout for idle connections.
      request.setTimeout(0).on("response", resolve).on("error", stop).end();
    });
  } catch (error) {
    // The server may close an idle connection just as it is used again.
    if (request.reusedSocket && Reflect.get(asError(error), "code") === "ECONNRESET") return getOnce(url, options);
    throw error;
  }
}

/** Only the server's silence counts against the limit, and not the time that the reader takes. */
async function* bodyOf(response: IncomingMessage, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  const watch = () => setTimeout(() => response.destroy(silence()), SILENCE_MS).unref();
  let timer = watch();
  try {
    for await (const piece of response) {
      clearTimeout(timer);
      if (piece instanceof Uint8Array) yield piece;
      timer = watch();
    }
  } catch (error) {
    signal.throwIfAborted();
    throw Reflect.get(asError(error), "code") === "ECONNRESET" ? new Error("the connection was cut") : error;
  } finally {
    clearTimeout(timer);
  }
}

/** A short body is read to its end, which keeps the connection for the next request. */
function discard(response: IncomingMessage): void {
  let size = 0;
  const timer = setTimeout(() => response.destroy(), 1000).unref();
  response.on("close", () => clearTimeout(timer));
  response.on("data", (piece: Buffer) => (size += piece.length) > 65_536 && response.destroy());
}

const silence = () => new Error(`it was silent for ${SILENCE_MS / 1000} s`);

/** When all of a name's addresses fail, Node throws an AggregateError that has no message. */
function asError(reason: unknown): Error {
  const first: unknown = reason instanceof AggregateError ? reason.errors[0] : reason;
  return first instanceof Error ? first : new Error(String(first));
}
