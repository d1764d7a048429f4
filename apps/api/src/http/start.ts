import fastifyCookie from "@fastify/cookie";
import { messageOf, NEST_OPTIONS, type Server } from "@kiln/server";
import { StartError, type Settings } from "@kiln/settings";
import type { DynamicModule } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { FastifyAdapter, type NestFastifyApplication } from "@nestjs/platform-fastify";
import { listRoutes } from "../access/list-routes";
import { ApiModule } from "../api.module";
import { NarInfoMemory } from "../cache/narinfo-memory";
import { shortcutNarInfos } from "../cache/narinfo-shortcut";
import { serveDashboard } from "../dashboard/serve-dashboard";
import { takeWebhooksRaw } from "../forges/webhooks/raw-body";
import { answerInTime } from "../health/answer-in-time";
import { HealthService } from "../health/health.service";
import { keepHydraManners } from "../hydra/manners";
import { limitClients, NAR_TYPE, SERVER_LIMITS } from "./limits";
import { serveOpenApi } from "./openapi-document";
import { SAFETY_HEADERS } from "./safety-headers";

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
