import { noAnswerFrom } from "@kiln/server";
import type { FastifyInstance, FastifyReply } from "fastify";
import { isReadRequest } from "../access/credentials";
import { sendProblem } from "../http/problem";
import type { HealthService } from "./health.service";

const CHECK_EVERY_MS = 10_000;

/**
 * Answers 503 to a slow request if PostgreSQL or the storage is unavailable. Calls to a paused or unreachable service
 * would otherwise hang for minutes. A request that is merely slow is left to finish.
 */
export function failRequestsInOutage(fastify: FastifyInstance, health: HealthService): void {
  async function checkServices(reply: FastifyReply): Promise<void> {
    if (reply.raw.headersSent) return;
    // Redis is ignored, because its commands have a short timeout of their own and most routes do not need it.
    const unavailable = (await health.findUnavailable()).filter((service) => service !== "Redis");
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- The route may have answered meanwhile.
    if (unavailable.length === 0 || reply.raw.headersSent) return;
    sendProblem(
      reply,
      503,
      noAnswerFrom(unavailable) + (isReadRequest(reply.request) ? "" : ". The change may still be made"),
    );
  }

  fastify.addHook("preHandler", (_request, reply, done) => {
    if (!reply.raw.destroyed) {
      const timer = setInterval(() => void checkServices(reply), CHECK_EVERY_MS);
      reply.raw.once("close", () => clearInterval(timer));
    }
    done();
  });
}
