import { text } from "@kiln/contracts";
import { Controller, Get, Param, Res } from "@nestjs/common";
import { ApiExcludeController } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { NameParam, Needs } from "../platform";
import { hydra, redirectToDashboard, withSubpaths } from "./conventions";
import { HydraBuildsService, type JobAddress } from "./hydra-builds.service";

const JobParam = () => Param({ schema: z.object({ project: text(1000), jobset: text(1000), job: text(1000) }) });

@Controller("job/:project/:jobset/:job")
@ApiExcludeController()
export class HydraJobsController {
  constructor(private readonly builds: HydraBuildsService) {}

  /** Hydra has only a page for a job. */
  @Get()
  @Needs("view project", hydra("/projects/:project/jobsets/:jobset/jobs/:job"))
  page(@Res() reply: FastifyReply) {
    redirectToDashboard(reply);
  }

  @Get(withSubpaths("latest"))
  @Needs("view project", hydra())
  latest(@JobParam() job: JobAddress, @Res() reply: FastifyReply) {
    return this.builds.toLatest(reply, job, {});
  }

  @Get(withSubpaths("latest-for/:system"))
  @Needs("view project", hydra())
  latestFor(@JobParam() job: JobAddress, @NameParam("system") system: string, @Res() reply: FastifyReply) {
    return this.builds.toLatest(reply, job, { system });
  }

  @Get(withSubpaths("latest-finished"))
  @Needs("view project", hydra())
  latestFinished(@JobParam() job: JobAddress, @Res() reply: FastifyReply) {
    return this.builds.toLatest(reply, job, { allBuilt: true });
  }

  @Get("shield")
  @Needs("view project", hydra())
  shield(@JobParam() job: JobAddress) {
    return this.builds.shield(job);
  }
}
