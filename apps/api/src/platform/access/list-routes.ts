import type { Route } from "@kiln/contracts";
import type { FastifyInstance } from "fastify";

export const ROUTES = "/api/v1/routes";
/** These routes have no controller, and so no guard. They serve the same content on every farm. */
const FIXED = new Set(["/*", "/assets/*", "/api/v1/openapi.json", ROUTES]);

/** Serves the list of all routes with their permissions, including routes that are not in the OpenAPI document. */
export function listRoutes(fastify: FastifyInstance): void {
  const routes: Route[] = [];
  fastify.addHook("onRoute", ({ method, url, config }) => {
    const permission = config?.permission ?? (FIXED.has(url) ? "nothing" : null);
    for (const one of [method].flat())
      routes.push({ method: one, url, permission, hydra: config?.hydra !== undefined });
  });
  fastify.get(ROUTES, () => routes);
}
