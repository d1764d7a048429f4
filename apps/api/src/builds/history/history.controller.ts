import { Grid, GridQuery, JobHistory, JobHistoryQuery, JobsetHistory, pageOf, PageQuery } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Answers, CurrentCaller, NameParam, Needs, Summary, type Caller } from "../../platform";
import { HistoryService } from "./history.service";

@Controller("api/v1")
export class HistoryController {
  constructor(private readonly history: HistoryService) {}

  @Get("history")
  @Summary("List jobsets with their latest evaluations")
  @Needs("read")
  @Answers(pageOf(JobsetHistory))
  jobsets(@Query({ schema: PageQuery }) query: PageQuery, @CurrentCaller() caller: Caller) {
    return this.history.jobsets(query, caller);
  }

  @Get("projects/:project/jobsets/:jobset/jobs")
  @Summary("List a jobset's jobs over its latest evaluations")
  @Needs("view project")
  @Answers(Grid)
  grid(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Query({ schema: GridQuery }) query: GridQuery,
  ) {
    return this.history.grid({ project, jobset }, query);
  }

  @Get("projects/:project/jobsets/:jobset/jobs/:job")
  @Summary("List a job's builds")
  @Needs("view project")
  @Answers(JobHistory)
  job(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @NameParam("job") job: string,
    @Query({ schema: JobHistoryQuery }) query: JobHistoryQuery,
  ) {
    return this.history.job({ project, jobset }, job, query);
  }
}
