import { CacheError } from "@kiln/cache";
import { isDatabaseUnavailable } from "@kiln/db";
import { InputError } from "@kiln/evaluation";
import { faultLog, noAnswerFrom } from "@kiln/server";
import { Catch, HttpException, type ArgumentsHost, type ExceptionFilter } from "@nestjs/common";
import { errorCodes, type FastifyReply } from "fastify";
import { z } from "zod";
import { HealthService } from "../health/health.service";
import { refuse } from "./refuse";
import { TooManyRequests } from "./too-many-requests";

const Messages = z.object({ message: z.array(z.string()) });
const RefusedByFastify = z.object({ statusCode: z.number().min(400).max(499), message: z.string() });
/** Nest passes on Fastify's message, and not its code. */
const BODY_TOO_LARGE = new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE().message;

type Refusal = [status: number, detail: string];

/** Turns every error into a refusal that names its cause. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  private readonly report = faultLog("http");

  constructor(private readonly health: HealthService) {}

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    if (error instanceof TooManyRequests) void reply.header("retry-after", error.retryAfterSeconds);
    refuse(reply, ...(refusalOf(error, reply) ?? (await this.explain(error))));
  }

  private async explain(error: unknown): Promise<Refusal> {
    this.report(error);
    if (error instanceof CacheError) return [503, "The farm's cache cannot be used just now. The farm's log says why."];
    // A socket's error does not tell whose socket it was.
    const silent = isDatabaseUnavailable(error) ? (["PostgreSQL"] as const) : await this.health.findSilent();
    return silent.length > 0 ? [503, noAnswerFrom(silent)] : [500, "The farm could not answer. Its log says why."];
  }
}

function refusalOf(error: unknown, { request }: FastifyReply): Refusal | undefined {
  if (error instanceof Error && error.message === BODY_TOO_LARGE) {
    return [413, `This request's body can have ${request.routeOptions.bodyLimit / 1024 ** 2} MiB`];
  }
  if (error instanceof HttpException) {
    return [error.getStatus(), Messages.safeParse(error.getResponse()).data?.message.join("; ") ?? error.message];
  }
  if (error instanceof InputError) return [400, error.message];
  const refusal = RefusedByFastify.safeParse(error).data;
  return refusal && [refusal.statusCode, refusal.message];
}
