import { Controller, Get, Param, Res } from "@nestjs/common";
import { ApiExcludeController } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { ProductsService } from "../cache";
import { IdParam, Needs } from "../platform";
import { hydra, withSubpaths } from "./conventions";
import { HydraBuildsService } from "./hydra-builds.service";

const PAGE = "/builds/:id";

@Controller("build/:id")
@ApiExcludeController()
export class HydraBuildsController {
  constructor(
    private readonly builds: HydraBuildsService,
    private readonly products: ProductsService,
  ) {}

  @Get()
  @Needs("view build", hydra(PAGE))
  build(@IdParam() id: number) {
    return this.builds.build(id);
  }

  @Get("constituents")
  @Needs("view build", hydra(PAGE))
  constituents(@IdParam() id: number) {
    return this.builds.constituents(id);
  }

  @Get(withSubpaths("download"))
  @Needs("view build", hydra())
  download(@IdParam() build: number, @Param("*") path: string | undefined, @Res() reply: FastifyReply) {
    return this.products.send(reply, { build, base: `/build/${build}/download`, path: path ?? "" });
  }

  @Get(["log", "log/tail"])
  @Needs("view build", hydra(PAGE))
  log(@IdParam() id: number, @Res() reply: FastifyReply) {
    return this.builds.toLog(reply, id);
  }

  @Get("log/raw")
  @Needs("view build", hydra())
  rawLog(@IdParam() id: number, @Res() reply: FastifyReply) {
    return this.builds.toLog(reply, id);
  }
}
