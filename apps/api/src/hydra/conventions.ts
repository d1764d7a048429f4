import type { FastifyContextConfig, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { onlyReads, sendDashboard } from "../platform";

declare module "fastify" {
  interface FastifyContextConfig {
    /** The route is one of Hydra's. `page` is the dashboard's for the same thing, with the route's `:parameters`. */
    hydra?: { page?: string };
  }
}

export const hydra = (page?: string): FastifyContextConfig => ({ hydra: { page }, sendRefusal: refuseAsHydra });

const JSON_TYPE = /\b(application\/json|text\/x-json)\b/i;

/** As in Hydra, a `Content-Type` chooses even on a GET, and overrules `Accept`. */
function wants({ headers: { accept = "", "content-type": type = "" } }: FastifyRequest) {
  if (JSON_TYPE.test(type)) return "json";
  if (accept.includes("text/html")) return "page";
  return JSON_TYPE.test(accept) ? "json" : "either";
}

/** Acts before the guard. A page's address tells nothing, and the dashboard asks for a login where one is needed. */
export function keepHydraManners(fastify: FastifyInstance): void {
  fastify.addHook("onRequest", (request, reply, done) => {
    if (!request.routeOptions.config.hydra) done();
    else if (onlyReads(request)) choosePage(reply, done);
    else {
      // Hydra's clients call a DELETE without a body JSON, which Fastify would refuse.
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
  else if (config.hydra?.page !== undefined && wanted === "page") toPage(reply);
  else otherwise();
}

export function toPage(reply: FastifyReply): void {
  const { params, routeOptions } = reply.request;
  const fill = (_: string, name: string) => encodeURIComponent(String(Reflect.get(Object(params), name)));
  void reply.redirect(routeOptions.config.hydra?.page?.replace(/:(\w+)/g, fill) ?? "/", 302);
}

/** Hydra answers 403 also to whoever has not logged in, and its clients look for nothing else. */
function refuseAsHydra(reply: FastifyReply, status: number, error: string): void {
  const needsLogin = status === 401;
  if (needsLogin && onlyReads(reply.request) && wants(reply.request) === "page")
    return void reply.redirect("/login", 302);
  void reply
    .code(needsLogin ? 403 : status)
    .type("application/json")
    .send(JSON.stringify({ error }));
}

export const andBelow = (path: string) => [path, `${path}/*`];

/** Passes on what follows the route's own path, as in `…/latest/download/1`, spelled as it came. */
export function redirectBelow(reply: FastifyReply, target: string): void {
  const { url, routeOptions } = reply.request;
  const own = (routeOptions.url ?? "").replace(/\/\*$/, "").split("/").length;
  const [path = "", ...query] = url.split("?");
  const below = path.split("/").slice(own).join("/");
  void reply
    .header("cache-control", "no-cache")
    .redirect([below ? `${target}/${below}` : target, ...query].join("?"), 302);
}
