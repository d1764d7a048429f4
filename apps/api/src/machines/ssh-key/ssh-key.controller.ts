import { SshKeyCheck, SshKeyRetirement, SshKeys } from "@kiln/contracts";
import { Body, Controller, Get, HttpCode, Post } from "@nestjs/common";
import { Answers, Audited, Needs, Summary } from "../../platform";
import { SshKeyService } from "./ssh-key.service";

@Controller("api/v1/ssh-key")
export class SshKeyController {
  constructor(private readonly keys: SshKeyService) {}

  @Get()
  @Summary("Show the farm's SSH key, and the new one during a rotation")
  @Needs("read")
  @Answers(SshKeys)
  show() {
    return this.keys.show();
  }

  @Post("rotate")
  @Summary("Make a new SSH key, and offer it beside the old one")
  @HttpCode(200)
  @Needs("administer")
  @Audited("Begin to rotate the SSH key to {newKey}")
  @Answers(SshKeys)
  rotate() {
    return this.keys.rotate();
  }

  @Post("check")
  @Summary("Find out which machines accept the new SSH key")
  @HttpCode(200)
  @Needs("administer")
  @Audited("Try the new SSH key on the machines")
  @Answers(SshKeyCheck)
  check() {
    return this.keys.check();
  }

  @Post("retire")
  @Summary("Discard the old SSH key, unless a machine may still need it")
  @HttpCode(200)
  @Needs("administer")
  @Audited("Retire the old SSH key in favour of {publicKey}")
  @Answers(SshKeys)
  retire(@Body({ schema: SshKeyRetirement }) { force = false }: SshKeyRetirement) {
    return this.keys.retire(force);
  }
}
