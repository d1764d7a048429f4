import { once } from "node:events";
import type { FastifyReply } from "fastify";

const KEEP_ALIVE_MS = 15_000;

export interface ServerEvent {
  data: string;
  id?: number;
  event?: string;
}

/** A source that is pulled only as fast as the client reads, and told when the client has gone. */
type Source<T> = (gone: AbortSignal) => AsyncIterable<T>;

export async function sendEvents(reply: FastifyReply, source: Source<ServerEvent>): Promise<void> {
  const keepAlive = setInterval(() => reply.raw.writableNeedDrain || reply.raw.write(":\n\n"), KEEP_ALIVE_MS);
  try {
    await sendStream(reply, "text/event-stream", async function* (gone) {
      yield "retry: 1000\n\n";
      for await (const { data, id, event } of source(gone)) {
        yield `${event ? `event: ${event}\n` : ""}${id === undefined ? "" : `id: ${id}\n`}data: ${data}\n\n`;
      }
    });
  } finally {
    clearInterval(keepAlive);
  }
}

export async function sendStream(reply: FastifyReply, type: string, source: Source<string | Buffer>): Promise<void> {
  const response = reply.hijack().raw;
  const gone = new AbortController();
  response.once("close", () => gone.abort());
  if (response.destroyed) return;
  response.writeHead(200, { "content-type": type, "cache-control": "no-store", "x-accel-buffering": "no" });
  try {
    if (reply.request.method === "HEAD") return void response.end();
    for await (const piece of source(gone.signal)) {
      if (!response.write(piece)) await once(response, "drain", { signal: gone.signal });
    }
    response.end();
  } catch (error) {
    if (!gone.signal.aborted) throw error;
  }
}
