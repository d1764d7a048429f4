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

/** Answers a GET or a HEAD, with its conditions and its range. The file is opened only if its bytes are wanted. */
export async function sendFile(reply: FastifyReply, file: ServedFile): Promise<void> {
  const { request } = reply;
  const headers = cachingHeaders(file);
  if (fresh(request.headers, headers)) return reply.code(304).headers(headers).send();

  const range = rangeOf(request, file);
  if (range === "outside") {
    void reply.header("content-range", `bytes */${file.size}`);
    throw new HttpException(`The range lies outside the file's ${file.size} bytes`, 416);
  }
  // Fastify keeps the length of a HEAD's answer only if it is given a stream.
  const body = request.method === "HEAD" ? Readable.from([]) : await file.open(range);
  if (range) void reply.code(206).header("content-range", `bytes ${range.start}-${range.end}/${file.size}`);
  const length = range ? range.end - range.start + 1 : file.size;
  void reply.type(file.type).headers(headers).header("content-length", length);
  await ("lent" in body ? sendLent(reply, body.lent) : sendBody(reply, body));
}

/** Asks for a piece only once the kernel has taken the last. The status waits for the first, which may fail. */
async function sendLent(reply: FastifyReply, pieces: AsyncIterable<Buffer>): Promise<void> {
  const response = reply.raw;
  const begun = () => {
    if (response.headersSent) return response;
    for (const [name, value] of Object.entries(reply.getHeaders())) response.setHeader(name, String(value));
    return reply.hijack().raw.writeHead(reply.statusCode);
  };
  let wake: (failed: unknown) => void = () => undefined;
  response.once("close", () => wake(true));
  for await (const piece of pieces) {
    // The client may have gone, or the request been refused, in the meantime.
    if (response.destroyed || response.writableEnded) return;
    if (await new Promise((resolve) => begun().write(piece, (wake = resolve)))) return;
  }
  if (!response.writableEnded) begun().end();
}

/** What `sendFile` answers to a request with no condition and no range. */
export const headersOfWhole = (file: ServedFile) =>
  Object.entries({ "content-type": file.type, ...cachingHeaders(file), "content-length": String(file.size) });

const cachingHeaders = ({ etag, cacheControl }: ServedFile) => ({
  etag,
  "cache-control": cacheControl,
  "accept-ranges": "bytes",
});

/** Several ranges, or one that is malformed or meant for other contents, get the whole file. */
function rangeOf({ method, headers }: FastifyRequest, { size, etag }: ServedFile): ByteRange | "outside" | undefined {
  const { range = "", "if-range": meantFor = etag } = headers;
  if (method !== "GET" || meantFor !== etag || !/^bytes=(\d+-\d*|-\d+)$/.test(range)) return undefined;
  // A request for more last bytes than there are is one for all of them.
  if (Number(/=-(\d+)/.exec(range)?.[1]) >= size) return undefined;
  const ranges = parseRange(size, range);
  if (typeof ranges !== "number") return ranges[0];
  return ranges === -1 ? "outside" : undefined;
}
