import { CACHE_INFO } from "@kiln/cache";
import { CacheInfo } from "@kiln/contracts";
import { Controller, Get, Header, Param, Req, Res } from "@nestjs/common";
import { ApiExcludeEndpoint } from "@nestjs/swagger";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Needs } from "../access/needs";
import { Answers } from "../http/openapi";
import { CacheService } from "./cache.service";

@Controller()
export class CacheController {
  constructor(private readonly cache: CacheService) {}

  @Get("api/v1/cache")
  @Needs("read")
  @Answers(CacheInfo)
  describe(@Req() request: FastifyRequest) {
    return this.cache.describe(`${request.protocol}://${request.host}`);
  }

  @Get("nix-cache-info")
  @Needs("read")
  @Header("content-type", "text/x-nix-cache-info")
  @ApiExcludeEndpoint()
  info() {
    return CACHE_INFO;
  }

  @Get(":hash(^[0-9a-z]{32}).narinfo")
  @Needs("read")
  @ApiExcludeEndpoint()
  narInfo(@Param("hash") hash: string, @Res() reply: FastifyReply) {
    return this.cache.sendText(reply, `${hash}.narinfo`, "text/x-nix-narinfo");
  }

  @Get("realisations/:file")
  @Needs("read")
  @ApiExcludeEndpoint()
  realisation(@Param("file") file: string, @Res() reply: FastifyReply) {
    return this.cache.sendRealisation(reply, file);
  }

  @Get("nar/:file")
  @Needs("read")
  @ApiExcludeEndpoint()
  nar(@Param("file") file: string, @Res() reply: FastifyReply) {
    return this.cache.sendNar(reply, file);
  }
}
