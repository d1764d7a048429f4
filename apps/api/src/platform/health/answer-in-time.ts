import { noAnswerFrom } from "@kiln/server";
import type { FastifyInstance, FastifyReply } from "fastify";
import { onlyReads } from "../access/credentials";
import { refuse } from "../http/refuse";
import type { HealthService } from "./health.service";

const PATIENCE_MS = 10_000;

/** A paused or cut-off part fails no call for minutes. A request that is merely slow is left to finish. */
export function answerInTime(fastify: FastifyInstance, health: HealthService): void {
  async function lookInto(reply: FastifyReply): Promise<void> {
    if (reply.raw.headersSent) return;
    // Redis's commands have a short deadline, and most routes do without it.
    const silent = (await health.findSilent()).filter((part) => part !== "Redis");
    // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- The route may have answered meanwhile.
    if (silent.length === 0 || reply.raw.headersSent) return;
    refuse(reply, 503, noAnswerFrom(silent) + (onlyReads(reply.request) ? "" : ". The change may still be made"));
  }

  fastify.addHook("preHandler", (_request, reply, done) => {
    if (!reply.raw.destroyed) {
      const timer = setInterval(() => void lookInto(reply), PATIENCE_MS);
      reply.raw.once("close", () => clearInterval(timer));
    }
    done();
  });
}
