import { JobHistoryQuery, JobMetrics } from "@kiln/contracts";
import { Controller, Get, Param, Query, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Answers, NameParam, Needs, Redirects, Summary } from "../../platform";
import { JobProductsService } from "./job-products.service";

@Controller("api/v1/projects/:project/jobsets/:jobset/jobs/:job")
export class JobProductsController {
  constructor(private readonly jobs: JobProductsService) {}

  @Get("metrics")
  @Summary("List a job's metrics over its builds")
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
  @Summary("Go to a product of a job's latest successful build")
  @Needs("view project")
  @Redirects("To the same path below that build's products")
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
