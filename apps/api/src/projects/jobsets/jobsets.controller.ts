import { Jobset, JobsetChanges, JobsetsQuery, NewJobset, NewJobsetQuery, pageOf, Trigger } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Patch, Post, Query } from "@nestjs/common";
import { Answers, Audited, CurrentCaller, NameParam, Needs, Summary, type Caller } from "../../platform";
import { JobsetsService } from "./jobsets.service";

const JOBSET = "projects/:project/jobsets/:jobset";

@Controller("api/v1")
export class JobsetsController {
  constructor(private readonly jobsets: JobsetsService) {}

  @Get("jobsets")
  @Summary("List jobsets")
  @Needs("read")
  @Answers(pageOf(Jobset))
  list(@Query({ schema: JobsetsQuery }) query: JobsetsQuery, @CurrentCaller() caller: Caller) {
    return this.jobsets.list(query, caller);
  }

  @Post("projects/:project/jobsets")
  @Summary("Create a jobset")
  @Needs("maintain project")
  @Audited("Create jobset {project}:{name}")
  @Answers(Jobset, 201)
  create(
    @NameParam("project") project: string,
    @Body({ schema: NewJobset }) jobset: NewJobset,
    @Query({ schema: NewJobsetQuery }) query: NewJobsetQuery,
    @CurrentCaller() caller: Caller,
  ) {
    return this.jobsets.create(project, jobset, caller, query.readCiConfig);
  }

  @Get(JOBSET)
  @Summary("Show a jobset")
  @Needs("view project")
  @Answers(Jobset)
  get(@NameParam("project") project: string, @NameParam("jobset") jobset: string) {
    return this.jobsets.get({ project, jobset });
  }

  @Patch(JOBSET)
  @Summary("Change a jobset")
  @Needs("maintain project")
  @Audited("Change jobset {project}:{jobset}")
  @Answers(Jobset)
  change(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Body({ schema: JobsetChanges }) changes: JobsetChanges,
    @CurrentCaller() caller: Caller,
  ) {
    return this.jobsets.change({ project, jobset }, changes, caller);
  }

  @Delete(JOBSET)
  @Summary("Delete a jobset, with its evaluations and builds")
  @Needs("maintain project")
  @Audited("Delete jobset {project}:{jobset}")
  @HttpCode(204)
  delete(@NameParam("project") project: string, @NameParam("jobset") jobset: string) {
    return this.jobsets.delete({ project, jobset });
  }

  @Post(`${JOBSET}/trigger`)
  @Summary("Look at a jobset's inputs now")
  @Needs("maintain project")
  @Audited("Trigger jobset {project}:{jobset}")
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
