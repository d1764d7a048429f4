import {
  IssuedToken,
  NewPassword,
  NewToken,
  NewUser,
  pageOf,
  PageQuery,
  Token,
  User,
  UserChanges,
} from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Patch, Post, Put, Query, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Answers, Audited, IdParam, NameParam, Needs, Summary } from "../platform";
import { UsersService } from "./users.service";

@Controller("api/v1/users")
export class UsersController {
  constructor(private readonly users: UsersService) {}

  @Get()
  @Summary("List the users")
  @Needs("administer")
  @Answers(pageOf(User))
  list(@Query({ schema: PageQuery }) query: PageQuery) {
    return this.users.list(query);
  }

  @Post()
  @Summary("Create a user")
  @Needs("administer")
  @Audited("Create user {name} (administrator = {administrator})")
  @Answers(User, 201)
  create(@Body({ schema: NewUser }) user: NewUser) {
    return this.users.create(user);
  }

  @Patch(":user")
  @Summary("Make a user an administrator, or not")
  @Needs("administer")
  @Audited("Change user {user}")
  @Answers(User)
  change(@NameParam("user") name: string, @Body({ schema: UserChanges }) changes: UserChanges) {
    return this.users.change(name, changes);
  }

  @Delete(":user")
  @Summary("Delete a user, with their tokens and roles")
  @Needs("administer")
  @Audited("Delete user {user}")
  @HttpCode(204)
  delete(@NameParam("user") name: string) {
    return this.users.delete(name);
  }

  @Put(":user/password")
  @Summary("Change a password")
  @Needs("be user")
  @Audited("Set the password of {user}")
  @HttpCode(204)
  setPassword(
    @NameParam("user") name: string,
    @Body({ schema: NewPassword }) password: NewPassword,
    @Res({ passthrough: true }) reply: FastifyReply,
  ) {
    return this.users.setPassword(name, password, reply);
  }

  @Get(":user/tokens")
  @Summary("List a user's tokens")
  @Needs("be user")
  @Answers(pageOf(Token))
  tokens(@NameParam("user") name: string, @Query({ schema: PageQuery }) query: PageQuery) {
    return this.users.tokens(name, query);
  }

  @Post(":user/tokens")
  @Summary("Create a token")
  @Needs("be user")
  @Audited('Create token {id}, "{name}", for {user}')
  @Answers(IssuedToken, 201)
  issueToken(@NameParam("user") name: string, @Body({ schema: NewToken }) token: NewToken) {
    return this.users.issueToken(name, token);
  }

  @Delete(":user/tokens/:id")
  @Summary("Revoke a token")
  @Needs("be user")
  @Audited("Revoke token {id} of {user}")
  @HttpCode(204)
  revokeToken(@NameParam("user") name: string, @IdParam() id: number) {
    return this.users.revokeToken(name, id);
  }
}
