import { CacheInfo, CacheUpstreams } from "@kiln/contracts";
import { Controller, Get, Param, Req, Res } from "@nestjs/common";
import { ApiExcludeEndpoint } from "@nestjs/swagger";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Answers, Needs, Summary } from "../../platform";
import { CacheService } from "./cache.service";

@Controller()
export class CacheController {
  constructor(private readonly cache: CacheService) {}

  @Get("api/v1/cache")
  @Summary("Show the cache's URL and public keys")
  @Needs("read")
  @Answers(CacheInfo)
  describe(@Req() request: FastifyRequest) {
    return this.cache.describe(`${request.protocol}://${request.host}`);
  }

  @Get("api/v1/cache/upstreams")
  @Summary("List the caches that may hold outputs and references which this one lacks")
  @Needs("maintain uploads")
  @Answers(CacheUpstreams)
  upstreams() {
    return this.cache.upstreams();
  }

  @Get("nix-cache-info")
  @Needs("read")
  @ApiExcludeEndpoint()
  info(@Res() reply: FastifyReply) {
    return this.cache.sendInfo(reply);
  }

  // Unless the farm is closed, a repeated anonymous request does not get here: start.ts installs narinfo-fast-path.ts.
  @Get(":hash(^[0-9a-z]{32}).narinfo")
  @Needs("read")
  @ApiExcludeEndpoint()
  narInfo(@Param("hash") hash: string, @Res() reply: FastifyReply) {
    return this.cache.sendNarInfo(reply, `${hash}.narinfo`);
  }

  @Get(":hash(^[0-9a-z]{32}).ls")
  @Needs("read")
  @ApiExcludeEndpoint()
  listing(@Param("hash") hash: string, @Res() reply: FastifyReply) {
    return this.cache.sendDocument(reply, `${hash}.ls`);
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
