import { Upload } from "@kiln/contracts";
import { Controller, Post, Res } from "@nestjs/common";
import { ApiBody, ApiConsumes } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { Answers, NAR_TYPE, Needs, Summary } from "../../platform";
import { UploadsService } from "./uploads.service";

@Controller("api/v1/uploads")
export class UploadsController {
  constructor(private readonly uploads: UploadsService) {}

  @Post()
  @Summary("Upload a folder, to evaluate it or use it as an input")
  @Needs("maintain uploads", { upload: true })
  @ApiConsumes(NAR_TYPE)
  @ApiBody({ description: "The folder as a NAR", schema: { type: "string", format: "binary" } })
  @Answers(Upload, 201)
  add(@Res({ passthrough: true }) reply: FastifyReply) {
    return this.uploads.add(reply);
  }
}
