import { LogQuery } from "@kiln/contracts";
import { Controller, Get, Headers, Param, Query, Res } from "@nestjs/common";
import { ApiExcludeEndpoint, ApiHeader } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { IdParam, Needs, Sends, Summary } from "../../platform";
import { LogsService } from "./logs.service";

@Controller()
export class LogsController {
  constructor(private readonly logs: LogsService) {}

  @Get("api/v1/attempts/:id/log")
  @Summary("Read an attempt's log, as far as it is written")
  @Needs("view attempt")
  @Sends("text/plain", "The bytes that the builder wrote")
  read(@IdParam() id: number, @Query({ schema: LogQuery }) query: LogQuery, @Res() reply: FastifyReply) {
    return this.logs.sendText(reply, id, query);
  }

  @Get("api/v1/attempts/:id/log/stream")
  @Summary("Follow an attempt's log until it ends")
  @Needs("view attempt")
  @ApiHeader({ name: "Last-Event-ID", required: false, description: "Resume at this byte" })
  @Sends("text/event-stream", "Each event has bytes in base64, and the offset after them as its id. The last is `end`")
  follow(
    @IdParam() id: number,
    @Query({ schema: LogQuery }) query: LogQuery,
    @Headers() headers: Record<string, string | undefined>,
    @Res() reply: FastifyReply,
  ) {
    return this.logs.sendLive(reply, id, query, headers["last-event-id"]);
  }

  @Get("log/:drv")
  @Needs("view derivation")
  @ApiExcludeEndpoint()
  ofDerivation(@Param("drv") drv: string, @Res() reply: FastifyReply) {
    return this.logs.sendLatest(reply, drv);
  }
}
