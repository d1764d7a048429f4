import { Channel, text } from "@kiln/contracts";
import { Controller, Get, Param, Res } from "@nestjs/common";
import { ApiExcludeEndpoint } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { Needs } from "../access/needs";
import { Answers } from "../http/openapi";
import { IdParam, NameParam } from "../http/parameters";
import { ChannelsService } from "./channels.service";

const JOBSET = "api/v1/projects/:project/jobsets/:jobset";
const FileParam = () => Param("file", { schema: text(100).optional() });
const withFiles = (channel: string) => [channel, `${channel}/:file`];

@Controller()
export class ChannelsController {
  constructor(private readonly channels: ChannelsService) {}

  @Get(`${JOBSET}/channel`)
  @Needs("view project")
  @Answers(Channel)
  describe(@NameParam("project") project: string, @NameParam("jobset") jobset: string) {
    return this.channels.describe({ project, jobset, gate: null });
  }

  @Get([`${JOBSET}/channel/:file`, ...withFiles("jobset/:project/:jobset/channel/latest")])
  @Needs("view project")
  @ApiExcludeEndpoint()
  latest(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @FileParam() file: string | undefined,
    @Res() reply: FastifyReply,
  ) {
    return this.channels.send(reply, { project, jobset, gate: null }, file);
  }

  @Get(withFiles(`${JOBSET}/jobs/:job/channel`))
  @Needs("view project")
  @ApiExcludeEndpoint()
  gated(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @NameParam("job") gate: string,
    @FileParam() file: string | undefined,
    @Res() reply: FastifyReply,
  ) {
    return this.channels.send(reply, { project, jobset, gate }, file);
  }

  @Get(withFiles("eval/:id/channel"))
  @Needs("view evaluation")
  @ApiExcludeEndpoint()
  ofEvaluation(@IdParam() evaluation: number, @FileParam() file: string | undefined, @Res() reply: FastifyReply) {
    return this.channels.send(reply, { evaluation }, file);
  }
}
