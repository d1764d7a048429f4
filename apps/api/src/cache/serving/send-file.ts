import { Readable } from "node:stream";
import type { ByteRange } from "@kiln/cache";
import { HttpException } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import fresh from "fresh";
import parseRange from "range-parser";
import { sendBody } from "../../platform";

export interface ServedFile {
  size: number;
  type: string;
  etag: string;
  cacheControl: string;
  open(range?: ByteRange): Promise<Readable | { lent: AsyncIterable<Buffer> }> | Buffer;
}

/**
 * Answers a GET or a HEAD, honouring conditional and range headers. The file is opened only if its bytes are needed.
 */
export async function sendFile(reply: FastifyReply, file: ServedFile): Promise<void> {
  const { request } = reply;
  const headers = cachingHeaders(file);
  if (fresh(request.headers, headers)) return reply.code(304).headers(headers).send();

  const range = rangeOf(request, file);
  if (range === "outside") {
    void reply.header("content-range", `bytes */${file.size}`);
    throw new HttpException(`The range lies outside the file's ${file.size} bytes`, 416);
  }
  // Fastify keeps the Content-Length of a response to HEAD only if the body is a stream.
  const body = request.method === "HEAD" ? Readable.from([]) : await file.open(range);
  if (range) void reply.code(206).header("content-range", `bytes ${range.start}-${range.end}/${file.size}`);
  const length = range ? range.end - range.start + 1 : file.size;
  void reply.type(file.type).headers(headers).header("content-length", length);
  await ("lent" in body ? sendBorrowedBuffers(reply, body.lent) : sendBody(reply, body));
}

/**
 * Sends buffers that the storage reuses, so the next one is requested only once the kernel has taken the last. The
 * status line waits for the first buffer, because reading it may fail.
 */
async function sendBorrowedBuffers(reply: FastifyReply, pieces: AsyncIterable<Buffer>): Promise<void> {
  const response = reply.raw;
  const withHeadersSent = () => {
    if (response.headersSent) return response;
    for (const [name, value] of Object.entries(reply.getHeaders())) response.setHeader(name, String(value));
    return reply.hijack().raw.writeHead(reply.statusCode);
  };
  let wake: (failed: unknown) => void = () => undefined;
  response.once("close", () => wake(true));
  for await (const piece of pieces) {
    // The client may have disconnected, or an error may have been sent, in the meantime.
    if (response.destroyed || response.writableEnded) return;
    if (await new Promise((resolve) => withHeadersSent().write(piece, (wake = resolve)))) return;
  }
  if (!response.writableEnded) withHeadersSent().end();
}

/** The headers that `sendFile` sends for a request with no condition and no range. */
export const fullResponseHeaders = (file: ServedFile) =>
  Object.entries({ "content-type": file.type, ...cachingHeaders(file), "content-length": String(file.size) });

const cachingHeaders = ({ etag, cacheControl }: ServedFile) => ({
  etag,
  "cache-control": cacheControl,
  "accept-ranges": "bytes",
});

/** The whole file is sent for several ranges, for a malformed range, and when `If-Range` does not match. */
function rangeOf({ method, headers }: FastifyRequest, { size, etag }: ServedFile): ByteRange | "outside" | undefined {
  const { range = "", "if-range": meantFor = etag } = headers;
  if (method !== "GET" || meantFor !== etag || !/^bytes=(\d+-\d*|-\d+)$/.test(range)) return undefined;
  // A suffix range that is longer than the file asks for the whole file.
  if (Number(/=-(\d+)/.exec(range)?.[1]) >= size) return undefined;
  const ranges = parseRange(size, range);
  if (typeof ranges !== "number") return ranges[0];
  return ranges === -1 ? "outside" : undefined;
}
