import { Jobset, JobsetChanges, JobsetsQuery, NewJobset, pageOf, Trigger } from "@kiln/contracts";
import type { User } from "@kiln/db";
import { Body, Controller, Delete, Get, HttpCode, Patch, Post, Query } from "@nestjs/common";
import { Caller, Needs } from "../access/access.guard";
import { Answers } from "../http/openapi";
import { NameParam } from "../http/parameters";
import { JobsetsService } from "./jobsets.service";

const JOBSET = "projects/:project/jobsets/:jobset";

@Controller("api/v1")
export class JobsetsController {
  constructor(private readonly jobsets: JobsetsService) {}

  @Get("jobsets")
  @Needs("read")
  @Answers(pageOf(Jobset))
  list(@Query({ schema: JobsetsQuery }) query: JobsetsQuery) {
    return this.jobsets.list(query);
  }

  @Post("projects/:project/jobsets")
  @Needs("change")
  @Answers(Jobset, 201)
  create(@NameParam("project") project: string, @Body({ schema: NewJobset }) jobset: NewJobset, @Caller() user: User) {
    return this.jobsets.create(project, jobset, user);
  }

  @Get(JOBSET)
  @Needs("read")
  @Answers(Jobset)
  get(@NameParam("project") project: string, @NameParam("jobset") jobset: string) {
    return this.jobsets.get({ project, jobset });
  }

  @Patch(JOBSET)
  @Needs("change")
  @Answers(Jobset)
  change(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Body({ schema: JobsetChanges }) changes: JobsetChanges,
    @Caller() user: User,
  ) {
    return this.jobsets.change({ project, jobset }, changes, user);
  }

  @Delete(JOBSET)
  @Needs("change")
  @HttpCode(204)
  delete(@NameParam("project") project: string, @NameParam("jobset") jobset: string) {
    return this.jobsets.delete({ project, jobset });
  }

  @Post(`${JOBSET}/trigger`)
  @Needs("change")
  @HttpCode(202)
  @Answers(Jobset, 202)
  trigger(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Body({ schema: Trigger }) trigger: Trigger,
  ) {
    return this.jobsets.trigger({ project, jobset }, trigger);
  }
}
