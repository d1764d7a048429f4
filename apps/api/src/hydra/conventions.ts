import type { FastifyContextConfig, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { isReadRequest, sendDashboard } from "../platform";

declare module "fastify" {
  interface FastifyContextConfig {
    /**
     * Marks one of Hydra's routes. `page` is the dashboard's page for the same thing, with the route's `:parameters`.
     */
    hydra?: { page?: string };
  }
}

export const hydra = (page?: string): FastifyContextConfig => ({ hydra: { page }, sendError: sendHydraError });

const JSON_TYPE = /\b(application\/json|text\/x-json)\b/i;

/** As in Hydra, `Content-Type` selects the format even on a GET, and takes precedence over `Accept`. */
function wants({ headers: { accept = "", "content-type": type = "" } }: FastifyRequest) {
  if (JSON_TYPE.test(type)) return "json";
  if (accept.includes("text/html")) return "page";
  return JSON_TYPE.test(accept) ? "json" : "either";
}

/**
 * Sends browsers to the dashboard, and tolerates the habits of Hydra's clients. This runs before the access guard. That
 * is safe, because a redirect reveals nothing and the dashboard asks for a login where one is needed.
 */
export function addHydraConventions(fastify: FastifyInstance): void {
  fastify.addHook("onRequest", (request, reply, done) => {
    if (!request.routeOptions.config.hydra) done();
    else if (isReadRequest(request)) choosePage(reply, done);
    else {
      // Hydra's clients send a JSON content type with a DELETE that has no body, which Fastify would reject.
      const { "content-length": length = "0", "transfer-encoding": chunked } = request.headers;
      if (length === "0" && !chunked) delete request.headers["content-type"];
      done();
    }
  });
}

function choosePage(reply: FastifyReply, otherwise: () => void): void {
  const { url, config } = reply.request.routeOptions;
  const wanted = wants(reply.request);
  void reply.header("vary", "accept, content-type");
  if (url === "/" && wanted !== "json") sendDashboard(reply);
  else if (config.hydra?.page !== undefined && wanted === "page") redirectToDashboard(reply);
  else otherwise();
}

export function redirectToDashboard(reply: FastifyReply): void {
  const { params, routeOptions } = reply.request;
  const fill = (_: string, name: string) => encodeURIComponent(String(Reflect.get(Object(params), name)));
  void reply.redirect(routeOptions.config.hydra?.page?.replace(/:(\w+)/g, fill) ?? "/", 302);
}

/** Hydra answers 403 instead of 401 when a login is needed, and its clients expect exactly that. */
function sendHydraError(reply: FastifyReply, status: number, error: string): void {
  const needsLogin = status === 401;
  if (needsLogin && isReadRequest(reply.request) && wants(reply.request) === "page")
    return void reply.redirect("/login", 302);
  void reply
    .code(needsLogin ? 403 : status)
    .type("application/json")
    .send(JSON.stringify({ error }));
}

export const withSubpaths = (path: string) => [path, `${path}/*`];

/**
 * Redirects to `target`, and appends what follows the route's own path, as in `…/latest/download/1`. The suffix keeps
 * its original encoding.
 */
export function redirectWithSubpath(reply: FastifyReply, target: string): void {
  const { url, routeOptions } = reply.request;
  const own = (routeOptions.url ?? "").replace(/\/\*$/, "").split("/").length;
  const [path = "", ...query] = url.split("?");
  const below = path.split("/").slice(own).join("/");
  void reply
    .header("cache-control", "no-cache")
    .redirect([below ? `${target}/${below}` : target, ...query].join("?"), 302);
}
