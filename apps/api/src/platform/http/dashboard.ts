import { join } from "node:path";
import fastifyStatic from "@fastify/static";
import type { NestFastifyApplication } from "@nestjs/platform-fastify";
import type { FastifyReply } from "fastify";

/** The bundles of all apps lie side by side. */
const ROOT = join(import.meta.dirname, "..", "web");

export async function serveDashboard(app: NestFastifyApplication): Promise<void> {
  const fastify = app.getHttpAdapter().getInstance();
  // The names of assets hold their hashes.
  await fastify.register(fastifyStatic, {
    root: join(ROOT, "assets"),
    prefix: "/assets/",
    maxAge: "1y",
    immutable: true,
  });
  // The dashboard knows its own pages, and has one for an address that it does not know.
  fastify.get("/*", (request, reply) => {
    if (request.headers.accept?.includes("text/html") && !request.url.startsWith("/api/")) sendDashboard(reply);
    else reply.callNotFound();
  });
}

export function sendDashboard(reply: FastifyReply): void {
  void reply.header("vary", "accept, content-type").sendFile("index.html", ROOT, { maxAge: 0, immutable: false });
}
