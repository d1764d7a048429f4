import { Body, Controller, Delete, Get, Put, Req, Res } from "@nestjs/common";
import { ApiExcludeController } from "@nestjs/swagger";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Audited, CurrentCaller, NameParam, Needs, type Caller } from "../platform";
import { hydra } from "./conventions";
import { HydraProjectsService } from "./hydra-projects.service";

const PROJECT = "project/:project";
const JOBSET = "jobset/:project/:jobset";

@Controller()
@ApiExcludeController()
export class HydraProjectsController {
  constructor(private readonly projects: HydraProjectsService) {}

  @Get()
  @Needs("read", hydra())
  list(@CurrentCaller() caller: Caller) {
    return this.projects.list(caller);
  }

  @Get(PROJECT)
  @Needs("view project", hydra("/"))
  project(@NameParam("project") name: string) {
    return this.projects.project(name);
  }

  @Put(PROJECT)
  @Needs("maintain or create project", hydra())
  @Audited("Set project {project} through Hydra's API")
  putProject(
    @NameParam("project") name: string,
    @Body() body: unknown,
    @CurrentCaller() caller: Caller,
    @Res({ passthrough: true }) reply: FastifyReply,
  ) {
    return this.projects.putProject(name, body, caller, reply);
  }

  @Delete(PROJECT)
  @Needs("administer", hydra())
  @Audited("Delete project {project}")
  deleteProject(@NameParam("project") name: string, @Req() request: FastifyRequest) {
    return this.projects.deleteProject(name, request);
  }

  @Get(JOBSET)
  @Needs("view project", hydra("/projects/:project/jobsets/:jobset"))
  jobset(@NameParam("project") project: string, @NameParam("jobset") jobset: string) {
    return this.projects.jobset({ project, jobset });
  }

  @Put(JOBSET)
  @Needs("maintain project", hydra())
  @Audited("Set jobset {project}:{jobset} through Hydra's API")
  putJobset(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Body() body: unknown,
    @CurrentCaller() caller: Caller,
    @Res({ passthrough: true }) reply: FastifyReply,
  ) {
    return this.projects.putJobset({ project, jobset }, body, caller, reply);
  }

  @Delete(JOBSET)
  @Needs("maintain project", hydra())
  @Audited("Delete jobset {project}:{jobset}")
  deleteJobset(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Req() request: FastifyRequest,
  ) {
    return this.projects.deleteJobset({ project, jobset }, request);
  }
}
