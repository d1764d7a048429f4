import type { IssuedToken, Login, Session, TokenLogin } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { createLogin, deleteToken, issueToken, listRoles, recordAudit, type Account } from "@kiln/db/accounts";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, UnauthorizedException } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import { credentialOf, SESSION_COOKIE, type Caller } from "../platform";
import { PasswordCheckService } from "./password-check.service";

const LOGIN_SECONDS = 30 * 86_400;

@Injectable()
export class LoginsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly passwords: PasswordCheckService,
  ) {}

  async describe({ id, name, administrator }: Pick<Caller, "id" | "name" | "administrator">): Promise<Session> {
    const roles = id === null ? [] : await listRoles(this.sql, id);
    return { user: name, administrator, roles, closed: this.settings.KILN_CLOSED };
  }

  async logIn(login: Login, reply: FastifyReply): Promise<Session> {
    const account = await this.authenticate(login, reply.request, "Log in");
    await this.setLoginCookie(account.id, reply);
    return this.describe(account);
  }

  async setLoginCookie(userId: number, reply: FastifyReply): Promise<void> {
    void reply.setCookie(SESSION_COOKIE, await createLogin(this.sql, userId, LOGIN_SECONDS), {
      path: "/",
      httpOnly: true,
      sameSite: "lax",
      secure: reply.request.protocol === "https" || this.settings.KILN_PUBLIC_URL?.startsWith("https:") === true,
      maxAge: LOGIN_SECONDS,
    });
  }

  async logInForToken({ token, ...login }: TokenLogin, request: FastifyRequest): Promise<IssuedToken> {
    const account = await this.authenticate(login, request, `Log in, for the token "${token.name}"`);
    return issueToken(this.sql, account.id, token);
  }

  async logOut(reply: FastifyReply): Promise<void> {
    const credential = credentialOf(reply.request);
    if (credential) await deleteToken(this.sql, credential.secret);
    void reply.clearCookie(SESSION_COOKIE, { path: "/" });
  }

  private async authenticate(login: Login, { ip }: FastifyRequest, action: string): Promise<Account> {
    const account = await this.passwords.check(login, ip);
    if (!account) throw new UnauthorizedException("The name or the password is wrong");
    await recordAudit(this.sql, { user: account.name, address: ip, project: null, action });
    return account;
  }
}
