import { CacheKeySet, KeyImport, KeyRotation } from "@kiln/contracts";
import { Body, Controller, HttpCode, Post, Put } from "@nestjs/common";
import { Answers, Audited, Needs, Summary } from "../../platform";
import { KeysService } from "./keys.service";

@Controller("api/v1/cache/key")
export class KeysController {
  constructor(private readonly keys: KeysService) {}

  @Put()
  @Summary("Sign with a key of your own from now on")
  @Needs("administer")
  @Audited("Import the signing key {publicKey}")
  @Answers(CacheKeySet)
  import(@Body({ schema: KeyImport }) { secretKey }: KeyImport) {
    return this.keys.import(secretKey);
  }

  @Post("rotate")
  @Summary("Sign with a new key from now on")
  @HttpCode(200)
  @Needs("administer")
  @Audited("Rotate the signing key to {publicKey}")
  @Answers(CacheKeySet)
  rotate(@Body({ schema: KeyRotation }) { name }: KeyRotation) {
    return this.keys.rotate(name);
  }
}
