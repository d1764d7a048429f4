import { once } from "node:events";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyReply } from "fastify";
import { checkAccessAgain } from "../access/caller";
import { QUOTAS } from "./quotas";

const KEEP_ALIVE_MS = 15_000;
const ACCESS_MS = 10_000;

export interface ServerEvent {
  data: string;
  id?: number;
  event?: string;
}

/** A source that is pulled only as fast as the client reads, and told when the client has gone. */
type Source<T> = (gone: AbortSignal) => AsyncIterable<T>;

export async function sendEvents(reply: FastifyReply, source: Source<ServerEvent>): Promise<void> {
  QUOTAS.events.take(reply);
  await pour(reply, "text/event-stream", async function* (gone) {
    yield "retry: 1000\n\n";
    const keepAlive = setInterval(() => reply.raw.writableNeedDrain || reply.raw.write(":\n\n"), KEEP_ALIVE_MS);
    // The client connects again, and is then told why it may not, or which part is away.
    watchAccess(reply, gone).catch(() => gone.aborted || reply.raw.destroy());
    try {
      for await (const { data, id, event } of source(gone)) {
        yield `${event ? `event: ${event}\n` : ""}${id === undefined ? "" : `id: ${id}\n`}data: ${data}\n\n`;
      }
    } finally {
      clearInterval(keepAlive);
    }
  });
}

export async function sendStream(reply: FastifyReply, type: string, source: Source<string | Buffer>): Promise<void> {
  QUOTAS.texts.take(reply);
  await pour(reply, type, source);
}

/** Fastify would leave a stream open if the request has been refused in the meantime. */
export async function sendBody(reply: FastifyReply, body: Readable | Buffer): Promise<void> {
  if (!reply.sent) await reply.send(body);
  else if (body instanceof Readable) body.destroy();
}

async function watchAccess({ request }: FastifyReply, gone: AbortSignal): Promise<never> {
  for (;;) {
    await sleep(ACCESS_MS, undefined, { signal: gone });
    await checkAccessAgain(request);
  }
}

/** The status waits for the first piece, so that a source that cannot start is refused as any request is. */
async function pour(reply: FastifyReply, type: string, source: Source<string | Buffer>): Promise<void> {
  const response = reply.raw;
  const gone = new AbortController();
  response.once("close", () => gone.abort());
  if (response.destroyed) return;
  const headers = { "content-type": type, "cache-control": "no-store", "x-accel-buffering": "no" };
  const begun = () => (response.headersSent ? response : reply.hijack().raw.writeHead(200, headers));
  try {
    for await (const piece of reply.request.method === "HEAD" ? [] : source(gone.signal)) {
      if (response.writableEnded) return;
      if (!begun().write(piece)) await once(response, "drain", { signal: gone.signal });
    }
    begun().end();
  } catch (error) {
    if (!gone.signal.aborted) throw error;
  }
}
