import { CacheKeySet, KeyImport, KeyRevocation, KeyRotation, Revocation } from "@kiln/contracts";
import { Body, Controller, Get, HttpCode, Post, Put } from "@nestjs/common";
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

  @Post("revoke")
  @Summary("Stop trusting a key, and start to sign anew what it has signed")
  @HttpCode(200)
  @Needs("administer")
  @Audited("Revoke the signing key {key}")
  @Answers(Revocation)
  revoke(@Body({ schema: KeyRevocation }) { key }: KeyRevocation) {
    return this.keys.revoke(key);
  }

  @Get("revocation")
  @Summary("Show the revoked keys, and how much is still to be signed anew")
  @Needs("administer")
  @Answers(Revocation)
  revocation() {
    return this.keys.revocation();
  }
}
