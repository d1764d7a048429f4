import fastifyCookie from "@fastify/cookie";
import { messageOf, NEST_OPTIONS, type Server } from "@kiln/server";
import { StartError, type Settings } from "@kiln/settings";
import type { DynamicModule } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { FastifyAdapter, type NestFastifyApplication } from "@nestjs/platform-fastify";
import { ApiModule } from "./api.module";
import { addNarInfoFastPath, RecentNarInfos } from "./cache";
import { addHydraConventions } from "./hydra";
import { keepWebhookBodiesRaw } from "./integrations";
import {
  addSecurityHeaders,
  failRequestsInOutage,
  HealthService,
  interruptReads,
  limitClients,
  listRoutes,
  NAR_TYPE,
  refuseUnstorableText,
  serveDashboard,
  serveOpenApi,
  SERVER_LIMITS,
} from "./platform";

export async function startApi(parts: DynamicModule, settings: Settings): Promise<Server> {
  const adapter = new FastifyAdapter({
    ...SERVER_LIMITS,
    trustProxy: settings.KILN_TRUSTED_PROXIES,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 1000 },
  });
  const module = { module: ApiModule, imports: [parts] };
  const app = await NestFactory.create<NestFastifyApplication>(module, adapter, NEST_OPTIONS);
  const fastify = adapter.getInstance();
  // An uploaded NAR is left unread, so that the route can stream it.
  fastify.addContentTypeParser(NAR_TYPE, (_request, _body, done) => done(null));
  addSecurityHeaders(fastify);
  limitClients(fastify, settings.KILN_STALL_TIMEOUT);
  refuseUnstorableText(fastify);
  failRequestsInOutage(fastify, app.get(HealthService));
  interruptReads(fastify);
  keepWebhookBodiesRaw(fastify);
  listRoutes(fastify);
  await fastify.register(fastifyCookie);
  await serveDashboard(app);
  addHydraConventions(fastify);
  serveOpenApi(app);
  await app.init();
  addNarInfoFastPath(fastify, app.get(RecentNarInfos), settings);

  const { KILN_HOST: host, KILN_PORT: port } = settings;
  await app.listen(port, host).catch((cause: unknown) => {
    const message = `Cannot listen on ${host} port ${port} (${messageOf(cause)}). Choose another with KILN_PORT.`;
    throw new StartError(message, { cause });
  });
  return { url: await app.getUrl(), close: () => app.close() };
}
