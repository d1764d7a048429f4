import { STATUS_CODES } from "node:http";
import { CacheError } from "@kiln/cache";
import type { Problem } from "@kiln/contracts";
import { faultLog } from "@kiln/server";
import { Catch, HttpException, type ArgumentsHost, type ExceptionFilter } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { refuseAsHydra } from "../hydra/manners";
import { InputError } from "../inputs/parse-input";
import { TooManyRequests } from "./too-many-requests";

const Messages = z.object({ message: z.array(z.string()) });
const RefusedByFastify = z.object({ statusCode: z.number().min(400).max(499), message: z.string() });

/** Turns every error into an RFC 9457 problem document, except on Hydra's routes. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  private readonly report = faultLog("http");

  catch(error: unknown, host: ArgumentsHost): void {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    const [status, detail] = this.describe(error);
    if (reply.raw.headersSent) return void reply.raw.destroy();
    if (error instanceof TooManyRequests) void reply.header("retry-after", error.retryAfterSeconds);
    if (reply.request.routeOptions.config.hydra) {
      refuseAsHydra(reply, status, detail);
      return;
    }
    const problem: Problem = { type: "about:blank", title: STATUS_CODES[status] ?? "Error", status, detail };
    // What is missing now may be built in a moment.
    void reply.header("cache-control", "no-store");
    if (status === 401) void reply.header("www-authenticate", "Bearer");
    void reply.code(status).type("application/problem+json").send(JSON.stringify(problem));
  }

  private describe(error: unknown): [status: number, detail: string] {
    if (error instanceof HttpException) {
      return [error.getStatus(), Messages.safeParse(error.getResponse()).data?.message.join("; ") ?? error.message];
    }
    if (error instanceof InputError) return [400, error.message];
    const refusal = RefusedByFastify.safeParse(error).data;
    if (refusal) return [refusal.statusCode, refusal.message];
    this.report(error);
    if (error instanceof CacheError) return [503, "The farm's cache cannot be used just now. The farm's log says why."];
    return [500, "The farm could not answer. Its log says why."];
  }
}
