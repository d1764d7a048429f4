import { Login } from "@kiln/contracts";
import { Body, Controller, Get, HttpCode, Post, Res } from "@nestjs/common";
import { ApiExcludeController } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { LoginsService } from "../accounts";
import { CurrentCaller, Needs, type Caller } from "../platform";
import { hydra } from "./conventions";

const Credentials = z.object({ username: Login.shape.name.min(1), password: Login.shape.password.min(1) });
type Credentials = z.infer<typeof Credentials>;

const formatUser = (username: string | null, administrator: boolean) => ({
  username,
  fullname: username,
  emailaddress: "",
  userroles: administrator ? ["admin"] : [],
});

@Controller()
@ApiExcludeController()
export class HydraLoginController {
  constructor(private readonly logins: LoginsService) {}

  /** Hydra answers with a redirect. Its schema says 200, because that is what a client sees after following it. */
  @Post("login")
  @Needs("proof", hydra())
  @HttpCode(302)
  async logIn(
    @Body({ schema: Credentials }) { username, password }: Credentials,
    @Res({ passthrough: true }) reply: FastifyReply,
  ) {
    const { user, administrator } = await this.logins.logIn({ name: username, password }, reply);
    void reply.header("location", "/current-user");
    return formatUser(user, administrator);
  }

  @Get("current-user")
  @Needs("be known", hydra("/settings/account"))
  currentUser(@CurrentCaller() { name, administrator }: Caller) {
    return formatUser(name, administrator);
  }
}
