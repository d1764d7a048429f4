import type { IncomingMessage } from "node:http";
import type { Settings } from "@kiln/settings";
import type { FastifyInstance } from "fastify";
import { dropWhenStalled } from "../../platform";
import type { RecentNarInfos } from "./recent-narinfos";

/**
 * Answers a plain, anonymous request for a cached narinfo without Fastify and Nest, which take several times as long.
 * Every request that needs a decision still goes through them. A closed farm has no fast path.
 */
export function addNarInfoFastPath(fastify: FastifyInstance, narInfos: RecentNarInfos, settings: Settings): void {
  if (settings.KILN_CLOSED) return;
  fastify.server.removeAllListeners("request").on("request", (request, response) => {
    // A pipelined request has no socket until its turn. It takes the normal path, which limits how many may wait.
    const cached = response.socket && isPlain(request) && narInfos.get(request.url?.slice(1) ?? "");
    if (!cached) {
      fastify.routing(request, response);
      return;
    }
    response.writeHead(200, cached.headers).end(cached.body, "latin1");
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
