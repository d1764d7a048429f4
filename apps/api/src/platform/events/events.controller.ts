import { Change } from "@kiln/contracts";
import { Controller, Get, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Needs } from "../access/needs";
import { Streams, Summary } from "../http/openapi";
import { sendEvents } from "../http/streams";
import { EventsService } from "./events.service";

@Controller("api/v1/events")
export class EventsController {
  constructor(private readonly events: EventsService) {}

  @Get()
  @Summary("Follow what changes on the farm")
  @Needs("read")
  @Streams(Change)
  follow(@Res() reply: FastifyReply) {
    return sendEvents(reply, (gone) => this.events.follow(gone));
  }
}
