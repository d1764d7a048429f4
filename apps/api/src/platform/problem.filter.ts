import { CacheError, CacheFull } from "@kiln/cache";
import { isDatabaseUnavailable } from "@kiln/db";
import { InputError } from "@kiln/evaluation";
import { diskIsFull, faultLog, isDatabaseFull, noAnswerFrom } from "@kiln/server";
import { Catch, HttpException, type ArgumentsHost, type ExceptionFilter } from "@nestjs/common";
import { errorCodes, type FastifyReply } from "fastify";
import { z } from "zod";
import { HealthService } from "./health/health.service";
import { sendProblem } from "./http/problem";
import { TooManyRequests } from "./http/quotas";

const Messages = z.object({ message: z.array(z.string()) });
const RefusedByFastify = z.object({ statusCode: z.number().min(400).max(499), message: z.string() });
/** Nest passes on the message of Fastify's error but not its code, so the error is recognised by its message. */
const BODY_TOO_LARGE = new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE().message;
/** PostgreSQL's error for a number that its column cannot hold. */
const OutOfRange = z.object({ code: z.literal("22003") });
const IdPastInt4 = z.object({ id: z.coerce.number().min(2 ** 31) });

type ErrorResponse = [status: number, detail: string];

/** Turns every error into an error response that names its cause, and logs those that are unexpected. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  private readonly report = faultLog("http");

  constructor(private readonly health: HealthService) {}

  async catch(error: unknown, host: ArgumentsHost): Promise<void> {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    if (error instanceof TooManyRequests) void reply.header("retry-after", error.retryAfterSeconds);
    sendProblem(reply, ...(expectedResponse(error, reply) ?? (await this.explain(error))));
  }

  private async explain(error: unknown): Promise<ErrorResponse> {
    this.report(error);
    if (error instanceof CacheFull) return [503, diskIsFull("The cache's disk")];
    if (isDatabaseFull(error)) return [503, diskIsFull("PostgreSQL's disk")];
    if (error instanceof CacheError) return [503, "The farm's cache cannot be used just now. The farm's log says why."];
    // A socket error does not say which service it came from, so the services are probed.
    const unavailable = isDatabaseUnavailable(error) ? (["PostgreSQL"] as const) : await this.health.findUnavailable();
    return unavailable.length > 0
      ? [503, noAnswerFrom(unavailable)]
      : [500, "The farm could not answer. Its log says why."];
  }
}

function expectedResponse(error: unknown, { request }: FastifyReply): ErrorResponse | undefined {
  if (error instanceof Error && error.message === BODY_TOO_LARGE) {
    return [413, `This request's body can have ${request.routeOptions.bodyLimit / 1024 ** 2} MiB`];
  }
  if (error instanceof HttpException) {
    return [error.getStatus(), Messages.safeParse(error.getResponse()).data?.message.join("; ") ?? error.message];
  }
  if (error instanceof InputError) return [400, error.message];
  // Some tables count their rows in 32 bits, and PostgreSQL refuses to look for a larger id in those.
  const hugeId = OutOfRange.safeParse(error).success && IdPastInt4.safeParse(request.params).data?.id;
  if (hugeId) return [404, `There is nothing with the id ${hugeId}`];
  const rejection = RefusedByFastify.safeParse(error).data;
  return rejection && [rejection.statusCode, rejection.message];
}
