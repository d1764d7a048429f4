import { timingSafeEqual } from "node:crypto";
import { findUserByToken, hashToken, type Sql, type User } from "@kiln/db";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import {
  applyDecorators,
  createParamDecorator,
  ForbiddenException,
  Inject,
  Injectable,
  UnauthorizedException,
} from "@nestjs/common";
import type { CanActivate, ExecutionContext } from "@nestjs/common";
import { Reflector } from "@nestjs/core";
import { ApiBearerAuth } from "@nestjs/swagger";
import type { FastifyRequest } from "fastify";

/** `read` is open to all. `change` needs a token, and `administer` an administrator's. */
type Permission = "read" | "change" | "administer";

const Needed = Reflector.createDecorator<Permission>();

export const Needs = (permission: Permission) =>
  applyDecorators(Needed(permission), ...(permission === "read" ? [] : [ApiBearerAuth()]));

/** Whoever holds KILN_ADMIN_TOKEN. */
const OPERATOR: User = { name: "admin", administrator: true };

const callers = new WeakMap<FastifyRequest, User>();

/** The `User` behind a request to a route that needs a token. */
export const Caller = createParamDecorator((_, context) => callers.get(context.switchToHttp().getRequest()));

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

    const request = context.switchToHttp().getRequest<FastifyRequest>();
    const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1];
    if (token === undefined) throw new UnauthorizedException("This needs a token, sent as `Authorization: Bearer …`");
    const user = this.isAdminToken(token) ? OPERATOR : await findUserByToken(this.sql, token);
    if (!user) throw new UnauthorizedException("The token is not valid on this farm");
    if (permission === "administer" && !user.administrator) throw new ForbiddenException("This needs an administrator");
    callers.set(request, user);
    return true;
  }

  private isAdminToken(token: string): boolean {
    const expected = this.settings.KILN_ADMIN_TOKEN;
    return expected !== undefined && timingSafeEqual(hashToken(token), hashToken(expected));
  }
}
