import { BadgeQuery } from "@kiln/contracts";
import { Controller, Get, Query, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { NameParam, Needs, Sends, Summary } from "../../platform";
import { BadgesService } from "./badges.service";

@Controller("api/v1/projects/:project/jobsets/:jobset")
export class BadgesController {
  constructor(private readonly badges: BadgesService) {}

  @Get("badge.svg")
  @Summary("Draw a jobset's badge")
  @Needs("view project")
  @Sends("image/svg+xml", "The badge")
  ofJobset(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Query({ schema: BadgeQuery }) query: BadgeQuery,
    @Res() reply: FastifyReply,
  ) {
    return this.badges.send(reply, { project, jobset, job: null }, query);
  }

  @Get("jobs/:job/badge.svg")
  @Summary("Draw a job's badge")
  @Needs("view project")
  @Sends("image/svg+xml", "The badge")
  ofJob(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @NameParam("job") job: string,
    @Query({ schema: BadgeQuery }) query: BadgeQuery,
    @Res() reply: FastifyReply,
  ) {
    return this.badges.send(reply, { project, jobset, job }, query);
  }
}
