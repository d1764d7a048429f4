import { STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import type { Problem } from "@kiln/contracts";
import type { FastifyReply } from "fastify";

declare module "fastify" {
  interface FastifyContextConfig {
    /** For routes whose clients expect errors in another format. */
    sendError?: (reply: FastifyReply, status: number, detail: string) => void;
  }
}

export const PROBLEM_TYPE = "application/problem+json";

function problem(status: number, detail: string): string {
  const document: Problem = { type: "about:blank", title: STATUS_CODES[status] ?? "Error", status, detail };
  return JSON.stringify(document);
}

/**
 * Sends an RFC 9457 problem document, unless the route has its own error format. A response that has already begun is
 * cut off.
 */
export function sendProblem(reply: FastifyReply, status: number, detail: string): void {
  if (reply.raw.writableEnded) return;
  if (reply.raw.headersSent) return void reply.raw.destroy();
  // Reading a file can fail after its headers are set, so those are removed. The error must not be cached, because what
  // is missing now may be built in a moment.
  void reply.removeHeader("etag").removeHeader("content-disposition").header("cache-control", "no-store");
  const { sendError } = reply.request.routeOptions.config;
  if (sendError) {
    sendError(reply, status, detail);
    return;
  }
  if (status === 401) void reply.header("www-authenticate", "Bearer");
  void reply.code(status).type(PROBLEM_TYPE).send(problem(status, detail));
}

/** Answers directly on the socket, for input that could not be parsed as a request. */
export function closeWithProblem(socket: Duplex, status: number, detail: string): void {
  const body = problem(status, detail);
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}`,
    `content-type: ${PROBLEM_TYPE}`,
    `content-length: ${Buffer.byteLength(body)}`,
    "connection: close",
  ];
  if (socket.writable) socket.write(`${head.join("\r\n")}\r\n\r\n${body}`);
  socket.destroy();
}
