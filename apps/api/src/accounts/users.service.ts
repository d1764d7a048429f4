import type {
  IssuedToken,
  NewPassword,
  NewToken,
  NewUser,
  Page,
  PageQuery,
  Token,
  User,
  UserChanges,
} from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import {
  createUser,
  deleteUser,
  findAccount,
  issueToken,
  listTokens,
  listUsers,
  revokeToken,
  setAdministrator,
  setPassword,
  type Account,
} from "@kiln/db/accounts";
import { hashPassword } from "@kiln/secrets";
import { SQL } from "@kiln/server";
import { ConflictException, ForbiddenException, Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { callerOf, credentialOf, found, numericCursor, toPage } from "../platform";
import { LoginsService } from "./logins.service";
import { PasswordCheckService } from "./password-check.service";

const lastAdministrator = (name: string) =>
  new ConflictException(`${name} is the only administrator. Make another user one first`);

@Injectable()
export class UsersService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly passwords: PasswordCheckService,
    private readonly logins: LoginsService,
  ) {}

  async account(name: string): Promise<Account> {
    return found(await findAccount(this.sql, name), `user ${name}`);
  }

  async list({ cursor = "", limit }: PageQuery): Promise<Page<User>> {
    return toPage(await listUsers(this.sql, cursor, limit + 1), limit, ({ name }) => name);
  }

  async create({ name, password, administrator }: NewUser): Promise<User> {
    const id = await createUser(this.sql, name, administrator, password === null ? null : await hashPassword(password));
    if (id === null) throw new ConflictException(`The user ${name} exists already`);
    return this.get(name);
  }

  async change(name: string, { administrator }: UserChanges): Promise<User> {
    if (!(await setAdministrator(this.sql, (await this.account(name)).id, administrator)))
      throw lastAdministrator(name);
    return this.get(name);
  }

  async delete(name: string): Promise<void> {
    if (!(await deleteUser(this.sql, (await this.account(name)).id))) throw lastAdministrator(name);
  }

  /** Ends every login of the user. A user who changes their own password in a browser gets a new login. */
  async setPassword(name: string, { password, current = "" }: NewPassword, reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const [{ id }, caller] = [await this.account(name), callerOf(request)];
    if (!caller.administrator && !(await this.passwords.check({ name, password: current }, request.ip))) {
      throw new ForbiddenException("The current password is wrong");
    }
    await setPassword(this.sql, id, await hashPassword(password));
    if (caller.id === id && credentialOf(request)?.kind === "session") await this.logins.setLoginCookie(id, reply);
  }

  async tokens(name: string, { cursor, limit }: PageQuery): Promise<Page<Token>> {
    const tokens = await listTokens(this.sql, (await this.account(name)).id, numericCursor(cursor, 0), limit + 1);
    return toPage(tokens, limit, ({ id }) => id);
  }

  async issueToken(name: string, token: NewToken): Promise<IssuedToken> {
    return issueToken(this.sql, (await this.account(name)).id, token);
  }

  async revokeToken(name: string, id: number): Promise<void> {
    found((await revokeToken(this.sql, (await this.account(name)).id, id)) || null, `token ${id} of ${name}`);
  }

  private async get(name: string): Promise<User> {
    const account = await this.account(name);
    return { name: account.name, administrator: account.administrator, createdAt: account.createdAt };
  }
}
