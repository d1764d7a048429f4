import type { IncomingMessage } from "node:http";
import type { Settings } from "@kiln/settings";
import type { FastifyInstance } from "fastify";
import { dropWhenStalled } from "../../platform";
import type { NarInfoMemory } from "./narinfo-memory";

/**
 * Answers a stranger's plain request for a remembered narinfo ahead of Fastify and Nest, which take several times as
 * long. Whatever needs a decision goes their way. A closed farm has no shortcut.
 */
export function shortcutNarInfos(fastify: FastifyInstance, memory: NarInfoMemory, settings: Settings): void {
  if (settings.KILN_CLOSED) return;
  fastify.server.removeAllListeners("request").on("request", (request, response) => {
    // A pipelined request has no socket until its turn, and must count against the limit on those that wait.
    const answer = response.socket && isPlain(request) && memory.recall(request.url?.slice(1) ?? "");
    if (!answer) {
      fastify.routing(request, response);
      return;
    }
    response.writeHead(200, answer.headers).end(answer.body, "latin1");
    if (response.writableLength > 0) dropWhenStalled(response, settings.KILN_STALL_TIMEOUT);
  });
}

const isPlain = ({ method, url, headers }: IncomingMessage) =>
  (method === "GET" || method === "HEAD") &&
  url?.startsWith("/") === true &&
  headers.authorization === undefined &&
  headers.cookie === undefined &&
  headers.range === undefined &&
  headers["if-none-match"] === undefined &&
  headers["content-length"] === undefined &&
  headers["transfer-encoding"] === undefined;
