import { IssuedToken, Login, Session, TokenLogin } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Post, Req, Res } from "@nestjs/common";
import { ApiTags } from "@nestjs/swagger";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Answers, CurrentCaller, Needs, Summary, type Caller } from "../platform";
import { LoginsService } from "./logins.service";

@Controller("api/v1/session")
@ApiTags("Sessions")
export class LoginsController {
  constructor(private readonly logins: LoginsService) {}

  @Get()
  @Summary("Say who the caller is")
  @Needs("nothing")
  @Answers(Session)
  describe(@CurrentCaller() caller: Caller) {
    return this.logins.describe(caller);
  }

  @Post()
  @Summary("Log in, and get a session cookie")
  @Needs("proof")
  @Answers(Session, 201)
  logIn(@Body({ schema: Login }) login: Login, @Res({ passthrough: true }) reply: FastifyReply) {
    return this.logins.logIn(login, reply);
  }

  @Post("token")
  @Summary("Log in, and get a token")
  @Needs("proof")
  @Answers(IssuedToken, 201)
  logInForToken(@Body({ schema: TokenLogin }) login: TokenLogin, @Req() request: FastifyRequest) {
    return this.logins.logInForToken(login, request);
  }

  @Delete()
  @Summary("End the session, or revoke the token, that the request carries")
  @Needs("nothing")
  @HttpCode(204)
  logOut(@Res({ passthrough: true }) reply: FastifyReply) {
    return this.logins.logOut(reply);
  }
}
