import { LogQuery } from "@kiln/contracts";
import { Controller, Get, Headers, Param, Query, Res } from "@nestjs/common";
import { ApiExcludeEndpoint } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { Needs } from "../access/needs";
import { IdParam } from "../http/parameters";
import { LogsService } from "./logs.service";

@Controller()
export class LogsController {
  constructor(private readonly logs: LogsService) {}

  @Get("api/v1/attempts/:id/log")
  @Needs("view attempt")
  read(@IdParam() id: number, @Query({ schema: LogQuery }) query: LogQuery, @Res() reply: FastifyReply) {
    return this.logs.sendText(reply, id, query);
  }

  @Get("api/v1/attempts/:id/log/stream")
  @Needs("view attempt")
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
