import { Controller, Get, Query, Res } from "@nestjs/common";
import { ApiExcludeController } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { IdParam, NameParam, Needs } from "../platform";
import { hydra, withSubpaths } from "./conventions";
import { HydraBuildsService } from "./hydra-builds.service";

/** Hydra links to page 0 as the last page of an empty list, and treats page 0 as page 1. */
const PageQuery = z.object({
  page: z.coerce
    .number()
    .int()
    .min(0)
    .max(1_000_000_000)
    .default(1)
    .transform((page) => page || 1),
});
type PageQuery = z.infer<typeof PageQuery>;

const PAGE = "/evaluations/:id";

@Controller()
@ApiExcludeController()
export class HydraEvaluationsController {
  constructor(private readonly builds: HydraBuildsService) {}

  @Get("jobset/:project/:jobset/evals")
  @Needs("view project", hydra("/projects/:project/jobsets/:jobset"))
  list(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Query({ schema: PageQuery }) { page }: PageQuery,
  ) {
    return this.builds.evaluations({ project, jobset }, page);
  }

  @Get(withSubpaths("jobset/:project/:jobset/latest-eval"))
  @Needs("view project", hydra())
  latest(@NameParam("project") project: string, @NameParam("jobset") jobset: string, @Res() reply: FastifyReply) {
    return this.builds.toLatestEvaluation(reply, { project, jobset });
  }

  @Get("eval/:id")
  @Needs("view evaluation", hydra(PAGE))
  evaluation(@IdParam() id: number) {
    return this.builds.evaluation(id);
  }

  @Get("eval/:id/builds")
  @Needs("view evaluation", hydra(PAGE))
  buildsOf(@IdParam() id: number, @Res() reply: FastifyReply) {
    return this.builds.sendBuildsOf(reply, id);
  }

  @Get("eval/:id/store-paths")
  @Needs("view evaluation", hydra(PAGE))
  storePaths(@IdParam() id: number) {
    return this.builds.storePaths(id);
  }

  @Get(withSubpaths("eval/:id/job/:job"))
  @Needs("view evaluation", hydra())
  job(@IdParam() id: number, @NameParam("job") job: string, @Res() reply: FastifyReply) {
    return this.builds.toJob(reply, id, job);
  }
}
