import { join } from "node:path";
import fastifyStatic from "@fastify/static";
import type { NestFastifyApplication } from "@nestjs/platform-fastify";

/** The bundles of all apps lie side by side. */
const ROOT = join(import.meta.dirname, "..", "web");
const PAGES = ["/", "/evaluations/:id", "/builds/:id", "/machines"];

export async function serveDashboard(app: NestFastifyApplication): Promise<void> {
  const fastify = app.getHttpAdapter().getInstance();
  // The names of assets hold their hashes.
  await fastify.register(fastifyStatic, {
    root: join(ROOT, "assets"),
    prefix: "/assets/",
    maxAge: "1y",
    immutable: true,
  });
  for (const page of PAGES) {
    fastify.get(page, (_request, reply) => reply.sendFile("index.html", ROOT, { maxAge: 0, immutable: false }));
  }
}
