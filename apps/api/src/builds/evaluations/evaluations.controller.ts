import {
  ChangesQuery,
  Evaluation,
  EvaluationsQuery,
  Job,
  JobChange,
  JobsQuery,
  NewEvaluation,
  pageOf,
  Progress,
} from "@kiln/contracts";
import { Body, Controller, Get, Post, Query, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Answers, Audited, CurrentCaller, IdParam, Needs, Streams, Summary, type Caller } from "../../platform";
import { EvaluationsService } from "./evaluations.service";
import { ProgressService } from "./progress.service";

@Controller("api/v1/evaluations")
export class EvaluationsController {
  constructor(
    private readonly evaluations: EvaluationsService,
    private readonly progress: ProgressService,
  ) {}

  @Post()
  @Summary("Evaluate an upload")
  @Needs("maintain uploads")
  @Audited("Start evaluation {id} of the folder {jobset}")
  @Answers(Evaluation, 201)
  create(@Body({ schema: NewEvaluation }) request: NewEvaluation, @CurrentCaller() caller: Caller) {
    return this.evaluations.create(request, caller);
  }

  @Get()
  @Summary("List evaluations, the newest first")
  @Needs("read")
  @Answers(pageOf(Evaluation))
  list(@Query({ schema: EvaluationsQuery }) query: EvaluationsQuery, @CurrentCaller() caller: Caller) {
    return this.evaluations.list(query, caller);
  }

  @Get(":id")
  @Summary("Show an evaluation")
  @Needs("view evaluation")
  @Answers(Evaluation)
  get(@IdParam() id: number) {
    return this.evaluations.get(id);
  }

  @Get(":id/jobs")
  @Summary("List an evaluation's jobs")
  @Needs("view evaluation")
  @Answers(pageOf(Job))
  jobs(@IdParam() id: number, @Query({ schema: JobsQuery }) query: JobsQuery) {
    return this.evaluations.jobs(id, query);
  }

  @Get(":id/changes")
  @Summary("List the jobs that are new, removed, newly failing or fixed")
  @Needs("view evaluation")
  @Answers(pageOf(JobChange))
  changes(
    @IdParam() id: number,
    @Query({ schema: ChangesQuery }) query: ChangesQuery,
    @CurrentCaller() caller: Caller,
  ) {
    return this.evaluations.changes(id, query, caller);
  }

  @Get(":id/progress")
  @Summary("Follow an evaluation until every job has a final status")
  @Needs("view evaluation")
  @Streams(Progress)
  follow(@IdParam() id: number, @Res() reply: FastifyReply) {
    return this.progress.send(reply, id);
  }
}
