import { Login } from "@kiln/contracts";
import { Body, Controller, Get, HttpCode, Post, Res } from "@nestjs/common";
import { ApiExcludeController } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { LoginsService } from "../accounts";
import { Needs, Who, type Caller } from "../platform";
import { hydra } from "./conventions";

const Credentials = z.object({ username: Login.shape.name.min(1), password: Login.shape.password.min(1) });
type Credentials = z.infer<typeof Credentials>;

const spellUser = (username: string | null, administrator: boolean) => ({
  username,
  fullname: username,
  emailaddress: "",
  userroles: administrator ? ["admin"] : [],
});

@Controller()
@ApiExcludeController()
export class HydraLoginController {
  constructor(private readonly sessions: LoginsService) {}

  /** Hydra's schema says 200, which is what a client sees that follows the redirect. */
  @Post("login")
  @Needs("proof", hydra())
  @HttpCode(302)
  async logIn(
    @Body({ schema: Credentials }) { username, password }: Credentials,
    @Res({ passthrough: true }) reply: FastifyReply,
  ) {
    const { user, administrator } = await this.sessions.logIn({ name: username, password }, reply);
    void reply.header("location", "/current-user");
    return spellUser(user, administrator);
  }

  @Get("current-user")
  @Needs("be known", hydra("/settings/account"))
  currentUser(@Who() { name, administrator }: Caller) {
    return spellUser(name, administrator);
  }
}
