import type { FastifyInstance } from "fastify";

/** Every response has these headers. */
export const SECURITY_HEADERS = Object.entries({
  "x-content-type-options": "nosniff",
  "content-security-policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
});

export function addSecurityHeaders(fastify: FastifyInstance): void {
  fastify.addHook("onRequest", (_request, reply, done) => {
    for (const [name, value] of SECURITY_HEADERS) reply.raw.setHeader(name, value);
    done();
  });
}
