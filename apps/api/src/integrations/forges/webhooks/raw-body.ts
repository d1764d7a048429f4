import type { FastifyInstance } from "fastify";
import { MAX_JSON_BYTES, QUOTAS } from "../../../platform";

const MAX_WEBHOOK_BYTES = 25 * 1024 ** 2;
const RAW = "application/vnd.kiln.webhook";

/** A signature covers the exact bytes, so the webhook routes get their bodies unparsed, whatever the content type. */
export function keepWebhookBodiesRaw(fastify: FastifyInstance): void {
  fastify.addContentTypeParser(RAW, { parseAs: "buffer" }, (_request, body, done) => done(null, body));
  fastify.addHook("onRoute", (route) => {
    if (!route.url.startsWith("/api/push-")) return;
    route.bodyLimit = MAX_WEBHOOK_BYTES;
    route.onRequest = (request, reply, done) => {
      const { "content-length": length, "transfer-encoding": chunked } = request.headers;
      if (chunked || Number(length) > MAX_JSON_BYTES) QUOTAS.largeWebhooks.take(reply);
      request.raw.headers["content-type"] = RAW;
      done();
    };
  });
}
