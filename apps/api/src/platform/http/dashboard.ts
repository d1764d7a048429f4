import { join } from "node:path";
import fastifyStatic from "@fastify/static";
import type { NestFastifyApplication } from "@nestjs/platform-fastify";
import type { FastifyReply } from "fastify";

/** The dashboard's bundle is in a folder next to the API's. */
const ROOT = join(import.meta.dirname, "..", "web");

export async function serveDashboard(app: NestFastifyApplication): Promise<void> {
  const fastify = app.getHttpAdapter().getInstance();
  // An asset's name contains its hash, so it can be cached for ever.
  await fastify.register(fastifyStatic, {
    root: join(ROOT, "assets"),
    prefix: "/assets/",
    maxAge: "1y",
    immutable: true,
  });
  // The dashboard does its own routing, and has a page for unknown addresses.
  fastify.get("/*", (request, reply) => {
    if (request.headers.accept?.includes("text/html") && !request.url.startsWith("/api/")) sendDashboard(reply);
    else reply.callNotFound();
  });
}

export function sendDashboard(reply: FastifyReply): void {
  void reply.header("vary", "accept, content-type").sendFile("index.html", ROOT, { maxAge: 0, immutable: false });
}
