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
import type { User } from "@kiln/db";
import { Body, Controller, Get, Post, Query, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Caller, Needs } from "../access/access.guard";
import { Answers } from "../http/openapi";
import { IdParam } from "../http/parameters";
import { EvaluationsService } from "./evaluations.service";
import { ProgressService } from "./progress.service";

@Controller("api/v1/evaluations")
export class EvaluationsController {
  constructor(
    private readonly evaluations: EvaluationsService,
    private readonly progress: ProgressService,
  ) {}

  @Post()
  @Needs("change")
  @Answers(Evaluation, 201)
  create(@Body({ schema: NewEvaluation }) request: NewEvaluation, @Caller() user: User) {
    return this.evaluations.create(request, user);
  }

  @Get()
  @Needs("read")
  @Answers(pageOf(Evaluation))
  list(@Query({ schema: EvaluationsQuery }) query: EvaluationsQuery) {
    return this.evaluations.list(query);
  }

  @Get(":id")
  @Needs("read")
  @Answers(Evaluation)
  get(@IdParam() id: number) {
    return this.evaluations.get(id);
  }

  @Get(":id/jobs")
  @Needs("read")
  @Answers(pageOf(Job))
  jobs(@IdParam() id: number, @Query({ schema: JobsQuery }) query: JobsQuery) {
    return this.evaluations.jobs(id, query);
  }

  @Get(":id/changes")
  @Needs("read")
  @Answers(pageOf(JobChange))
  changes(@IdParam() id: number, @Query({ schema: ChangesQuery }) query: ChangesQuery) {
    return this.evaluations.changes(id, query);
  }

  @Get(":id/progress")
  @Needs("read")
  @Answers(Progress)
  follow(@IdParam() id: number, @Res() reply: FastifyReply) {
    return this.progress.send(reply, id);
  }
}
