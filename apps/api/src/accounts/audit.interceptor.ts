import type { Sql } from "@kiln/db";
import { recordAudit } from "@kiln/db/accounts";
import { SQL } from "@kiln/server";
import { Inject, Injectable, type CallHandler, type ExecutionContext, type NestInterceptor } from "@nestjs/common";
import { Reflector } from "@nestjs/core";
import type { FastifyRequest } from "fastify";
import { concatMap } from "rxjs";
import { z } from "zod";
import { Audited, callerOf } from "../platform";

const Fields = z.record(z.string(), z.unknown()).catch({});

/** Writes an audit log entry for each route that declares `@Audited`, before the response is sent. */
@Injectable()
export class AuditInterceptor implements NestInterceptor {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly reflector: Reflector,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler<unknown>) {
    const template = this.reflector.get<string | undefined>(Audited, context.getHandler());
    if (template === undefined) return next.handle();
    const request = context.switchToHttp().getRequest<FastifyRequest>();
    return next.handle().pipe(
      concatMap(async (result) => {
        const { name, project = null } = callerOf(request);
        await recordAudit(this.sql, {
          user: name ?? "",
          address: request.ip,
          project,
          action: describe(template, request, result),
        });
        return result;
      }),
    );
  }
}

/** Fills in the template. For a PATCH it lists the changed fields, with only those values that cannot be secrets. */
function describe(template: string, { params, query, body, method }: FastifyRequest, result: unknown): string {
  // No route reads the body of a DELETE, so such a body must not replace the query values that were acted on.
  const changes = method === "DELETE" ? {} : Fields.parse(body);
  const values = { ...Fields.parse(query), ...changes, ...Fields.parse(result), ...Fields.parse(params) };
  const action = template
    .replace(/\{(\w+)\}/g, (_, name: string) => String(values[name]))
    .replace(/^./, (first) => first.toUpperCase());
  if (method !== "PATCH") return action;
  const fields = Object.entries(changes).map(([field, value]) =>
    typeof value === "boolean" || typeof value === "number" ? `${field} = ${value}` : field,
  );
  return `${action}: ${fields.join(", ")}`;
}
