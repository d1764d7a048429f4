import { Readable } from "node:stream";
import type { Product } from "@kiln/contracts";
import { create as contentDisposition } from "content-disposition";
import type { FastifyReply } from "fastify";
import mime from "mime";
import { QUOTAS } from "../../platform";
import { contentsOf, type FoundFile } from "./closure";

/** Since `allow-same-origin` is left out, a page gets an origin of its own, whichever host serves it. */
const SANDBOX = "sandbox allow-scripts allow-popups allow-downloads";
/** Any other type is sent as a download. That includes PDF, because a browser's viewer does not run in a sandbox. */
const INLINE_TYPES = /^(text\/|image\/|application\/(json|xml|xhtml\+xml)$)/;

export function mediaType(name: string, product: Pick<Product, "type">): string {
  const isForReading = product.type === "doc" || product.type === "report";
  return mime.getType(name.includes(".") ? name : "") ?? (isForReading ? "text/plain" : "application/octet-stream");
}

export async function sendFile(reply: FastifyReply, file: FoundFile, name: string, type: string): Promise<void> {
  const etag = `"${file.within.narHash}:${file.offset}"`;
  void reply.headers({
    "content-security-policy": SANDBOX,
    "referrer-policy": "no-referrer",
    "cache-control": "private, no-cache",
    etag,
  });
  if (reply.request.headers["if-none-match"] === etag) return reply.code(304).send();
  QUOTAS.products.take(reply);
  void reply.headers({
    // HTML gets no charset, because a page may declare its own encoding.
    "content-type": type.startsWith("text/") && type !== "text/html" ? `${type}; charset=utf-8` : type,
    "content-length": file.size,
    "content-disposition": contentDisposition(name, { type: INLINE_TYPES.test(type) ? "inline" : "attachment" }),
  });
  const contents = reply.request.method === "HEAD" ? [] : contentsOf(file);
  await reply.send(Readable.from(contents, { objectMode: false }));
}
