import { Upload } from "@kiln/contracts";
import { Controller, Post, Req } from "@nestjs/common";
import { ApiConsumes } from "@nestjs/swagger";
import type { FastifyRequest } from "fastify";
import { Needs } from "../access/needs";
import { Answers } from "../http/openapi";
import { NAR_TYPE, UploadsService } from "./uploads.service";

@Controller("api/v1/uploads")
export class UploadsController {
  constructor(private readonly uploads: UploadsService) {}

  @Post()
  @Needs("maintain uploads")
  @ApiConsumes(NAR_TYPE)
  @Answers(Upload, 201)
  add(@Req() request: FastifyRequest) {
    return this.uploads.add(request.raw);
  }
}
