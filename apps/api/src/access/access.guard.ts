import { timingSafeEqual } from "node:crypto";
import { findUserByToken, hashToken, type Sql } from "@kiln/db";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { applyDecorators, ForbiddenException, Inject, Injectable, UnauthorizedException } from "@nestjs/common";
import type { CanActivate, ExecutionContext } from "@nestjs/common";
import { Reflector } from "@nestjs/core";
import { ApiBearerAuth } from "@nestjs/swagger";
import type { FastifyRequest } from "fastify";

/** `read` is open to all. `change` needs a token, and `administer` an administrator's. */
type Permission = "read" | "change" | "administer";

const Needed = Reflector.createDecorator<Permission>();

export const Needs = (permission: Permission) =>
  applyDecorators(Needed(permission), ...(permission === "read" ? [] : [ApiBearerAuth()]));

@Injectable()
export class AccessGuard implements CanActivate {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly reflector: Reflector,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const permission = this.reflector.get<Permission | undefined>(Needed, context.getHandler());
    if (permission === undefined) throw new ForbiddenException("This route declares no permission");
    if (permission === "read") return true;

    const { authorization = "" } = context.switchToHttp().getRequest<FastifyRequest>().headers;
    const token = /^Bearer +(\S+)$/i.exec(authorization)?.[1];
    if (token === undefined) throw new UnauthorizedException("This needs a token, sent as `Authorization: Bearer …`");
    if (this.isAdminToken(token)) return true;
    const user = await findUserByToken(this.sql, token);
    if (!user) throw new UnauthorizedException("The token is not valid on this farm");
    if (permission === "administer" && !user.administrator) throw new ForbiddenException("This needs an administrator");
    return true;
  }

  private isAdminToken(token: string): boolean {
    const expected = this.settings.KILN_ADMIN_TOKEN;
    return expected !== undefined && timingSafeEqual(hashToken(token), hashToken(expected));
  }
}
