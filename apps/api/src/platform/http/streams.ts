import { once } from "node:events";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyReply } from "fastify";
import { checkAccessAgain } from "../access/caller";
import { QUOTAS } from "./quotas";

const KEEP_ALIVE_MS = 15_000;
const ACCESS_CHECK_MS = 10_000;

export interface ServerEvent {
  data: string;
  id?: number;
  event?: string;
}

/** A source is read only as fast as the client reads, and its signal is aborted when the client disconnects. */
type Source<T> = (disconnected: AbortSignal) => AsyncIterable<T>;

export async function sendEvents(reply: FastifyReply, source: Source<ServerEvent>): Promise<void> {
  QUOTAS.events.take(reply);
  await writeStream(reply, "text/event-stream", async function* (disconnected) {
    yield "retry: 1000\n\n";
    const keepAlive = setInterval(() => reply.raw.writableNeedDrain || reply.raw.write(":\n\n"), KEEP_ALIVE_MS);
    // After the connection is dropped the client reconnects, and then learns why it is refused or which service is
    // unavailable.
    watchAccess(reply, disconnected).catch(() => disconnected.aborted || reply.raw.destroy());
    try {
      for await (const { data, id, event } of source(disconnected)) {
        yield `${event ? `event: ${event}\n` : ""}${id === undefined ? "" : `id: ${id}\n`}data: ${data}\n\n`;
      }
    } finally {
      clearInterval(keepAlive);
    }
  });
}

export async function sendStream(reply: FastifyReply, type: string, source: Source<string | Buffer>): Promise<void> {
  QUOTAS.texts.take(reply);
  await writeStream(reply, type, source);
}

/** Sends a body, or destroys it if an error was sent in the meantime. Fastify would leave such a stream open. */
export async function sendBody(reply: FastifyReply, body: Readable | Buffer): Promise<void> {
  if (!reply.sent) await reply.send(body);
  else if (body instanceof Readable) body.destroy();
}

async function watchAccess({ request }: FastifyReply, disconnected: AbortSignal): Promise<never> {
  for (;;) {
    await sleep(ACCESS_CHECK_MS, undefined, { signal: disconnected });
    await checkAccessAgain(request);
  }
}

/** The status line waits for the first piece, so that a source that fails to start gets a normal error response. */
async function writeStream(reply: FastifyReply, type: string, source: Source<string | Buffer>): Promise<void> {
  const response = reply.raw;
  const disconnected = new AbortController();
  response.once("close", () => disconnected.abort());
  if (response.destroyed) return;
  const headers = { "content-type": type, "cache-control": "no-store", "x-accel-buffering": "no" };
  const withHeadersSent = () => (response.headersSent ? response : reply.hijack().raw.writeHead(200, headers));
  try {
    for await (const piece of reply.request.method === "HEAD" ? [] : source(disconnected.signal)) {
      if (response.writableEnded) return;
      if (!withHeadersSent().write(piece)) await once(response, "drain", { signal: disconnected.signal });
    }
    withHeadersSent().end();
  } catch (error) {
    if (!disconnected.signal.aborted) throw error;
  }
}
