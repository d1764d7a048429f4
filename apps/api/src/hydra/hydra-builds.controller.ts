import { Controller, Get, Res } from "@nestjs/common";
import { ApiExcludeController } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { Needs } from "../access/needs";
import { IdParam } from "../http/parameters";
import { HydraBuildsService } from "./hydra-builds.service";
import { hydra } from "./manners";

const PAGE = "/builds/:id";

@Controller("build/:id")
@ApiExcludeController()
export class HydraBuildsController {
  constructor(private readonly builds: HydraBuildsService) {}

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
