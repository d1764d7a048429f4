import { Channel, text } from "@kiln/contracts";
import { applyDecorators, Controller, Get, Param, Res } from "@nestjs/common";
import { ApiExcludeEndpoint } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { Answers, IdParam, NameParam, Needs, Sends, Summary, Unchanged } from "../../platform";
import { ChannelsService } from "./channels.service";

const JOBSET = "api/v1/projects/:project/jobsets/:jobset";
const FileParam = () => Param("file", { schema: text(100).optional() });
const withFiles = (channel: string) => [channel, `${channel}/:file`];
const SendsChannelFile = () =>
  applyDecorators(
    Sends("*/*", "The archive of expressions, such as nixexprs.tar.xz, or binary-cache-url"),
    Unchanged(),
  );

@Controller()
export class ChannelsController {
  constructor(private readonly channels: ChannelsService) {}

  @Get(`${JOBSET}/channel`)
  @Summary("Show a jobset's channel")
  @Needs("view project")
  @Answers(Channel)
  describe(@NameParam("project") project: string, @NameParam("jobset") jobset: string) {
    return this.channels.describe({ project, jobset, gate: null });
  }

  @Get([`${JOBSET}/channel/:file`, ...withFiles("jobset/:project/:jobset/channel/latest")])
  @Summary("Download a file of a jobset's channel")
  @Needs("view project")
  @SendsChannelFile()
  latest(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @FileParam() file: string | undefined,
    @Res() reply: FastifyReply,
  ) {
    return this.channels.send(reply, { project, jobset, gate: null }, file);
  }

  @Get(`${JOBSET}/jobs/:job/channel`)
  @Summary("Show the channel that waits for a job to succeed")
  @Needs("view project")
  @Answers(Channel)
  gated(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @NameParam("job") gate: string,
    @Res() reply: FastifyReply,
  ) {
    return this.channels.send(reply, { project, jobset, gate }, undefined);
  }

  @Get(`${JOBSET}/jobs/:job/channel/:file`)
  @Summary("Download a file of the channel that waits for a job to succeed")
  @Needs("view project")
  @SendsChannelFile()
  gatedFile(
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
