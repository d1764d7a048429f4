import fastifyCookie from "@fastify/cookie";
import { messageOf, NEST_OPTIONS, type Server } from "@kiln/server";
import { StartError, type Settings } from "@kiln/settings";
import type { DynamicModule } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { FastifyAdapter, type NestFastifyApplication } from "@nestjs/platform-fastify";
import { ApiModule } from "./api.module";
import { NarInfoMemory, shortcutNarInfos } from "./cache";
import { keepHydraManners } from "./hydra";
import { takeWebhooksRaw } from "./integrations";
import {
  answerInTime,
  HealthService,
  limitClients,
  listRoutes,
  NAR_TYPE,
  SAFETY_HEADERS,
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
  // Left unread, for the route to stream.
  fastify.addContentTypeParser(NAR_TYPE, (_request, _body, done) => done(null));
  fastify.addHook("onRequest", (_request, reply, done) => {
    for (const [name, value] of SAFETY_HEADERS) reply.raw.setHeader(name, value);
    done();
  });
  limitClients(fastify, settings.KILN_STALL_TIMEOUT);
  answerInTime(fastify, app.get(HealthService));
  takeWebhooksRaw(fastify);
  listRoutes(fastify);
  await fastify.register(fastifyCookie);
  await serveDashboard(app);
  keepHydraManners(fastify);
  serveOpenApi(app);
  await app.init();
  shortcutNarInfos(fastify, app.get(NarInfoMemory), settings);

  const { KILN_HOST: host, KILN_PORT: port } = settings;
  await app.listen(port, host).catch((cause: unknown) => {
    const message = `Cannot listen on ${host} port ${port} (${messageOf(cause)}). Choose another with KILN_PORT.`;
    throw new StartError(message, { cause });
  });
  return { url: await app.getUrl(), close: () => app.close() };
}
