import { JobHistoryQuery, JobMetrics } from "@kiln/contracts";
import { Controller, Get, Param, Query, Res } from "@nestjs/common";
import { ApiExcludeEndpoint } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { Needs } from "../access/needs";
import { Answers } from "../http/openapi";
import { NameParam } from "../http/parameters";
import { JobProductsService } from "./job-products.service";

@Controller("api/v1/projects/:project/jobsets/:jobset/jobs/:job")
export class JobProductsController {
  constructor(private readonly jobs: JobProductsService) {}

  @Get("metrics")
  @Needs("view project")
  @Answers(JobMetrics)
  metrics(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @NameParam("job") job: string,
    @Query({ schema: JobHistoryQuery }) query: JobHistoryQuery,
  ) {
    return this.jobs.metrics({ project, jobset, job }, query);
  }

  @Get("latest/*")
  @Needs("view project")
  @ApiExcludeEndpoint()
  latest(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @NameParam("job") job: string,
    @Param("*") path: string,
    @Res() reply: FastifyReply,
  ) {
    return this.jobs.redirectToLatest(reply, { project, jobset, job }, path);
  }
}
