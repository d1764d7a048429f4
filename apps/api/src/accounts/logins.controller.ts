import { IssuedToken, Login, Session, TokenLogin } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Post, Req, Res } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Answers, Needs, Summary, Who, type Caller } from "../platform";
import { LoginsService } from "./logins.service";

@Controller("api/v1/session")
export class SessionsController {
  constructor(private readonly sessions: LoginsService) {}

  @Get()
  @Summary("Say who the caller is")
  @Needs("nothing")
  @Answers(Session)
  describe(@Who() caller: Caller) {
    return this.sessions.describe(caller);
  }

  @Post()
  @Summary("Log in, and get a session cookie")
  @Needs("proof")
  @Answers(Session, 201)
  logIn(@Body({ schema: Login }) login: Login, @Res({ passthrough: true }) reply: FastifyReply) {
    return this.sessions.logIn(login, reply);
  }

  @Post("token")
  @Summary("Log in, and get a token")
  @Needs("proof")
  @Answers(IssuedToken, 201)
  logInForToken(@Body({ schema: TokenLogin }) login: TokenLogin, @Req() request: FastifyRequest) {
    return this.sessions.logInForToken(login, request);
  }

  @Delete()
  @Summary("End the session, or revoke the token, that the request carries")
  @Needs("nothing")
  @HttpCode(204)
  logOut(@Res({ passthrough: true }) reply: FastifyReply) {
    return this.sessions.logOut(reply);
  }
}
