import {
  EvaluationAttempt,
  Failures,
  Graph,
  pageOf,
  PageQuery,
  Rebuild,
  Size,
  Timeline,
  type Page,
} from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { readClosureSizes } from "@kiln/db/builds";
import { groupFailures, listEvaluationAttempts, readGraph, readTimeline } from "@kiln/db/diagnosis";
import { SQL } from "@kiln/server";
import { Controller, Get, Inject, Query } from "@nestjs/common";
import { Answers, IdParam, Needs, numericCursor, Summary, toPage } from "../../platform";
import { EvaluationsService } from "../evaluations/evaluations.service";
import { RebuildService } from "./rebuild.service";

@Controller("api/v1")
export class DiagnosisController {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly evaluations: EvaluationsService,
    private readonly rebuilds: RebuildService,
  ) {}

  @Get("evaluations/:id/failures")
  @Summary("Group an evaluation's failures by their cause")
  @Needs("view evaluation")
  @Answers(Failures)
  async failures(@IdParam() id: number): Promise<Failures> {
    await this.evaluations.require(id);
    return groupFailures(this.sql, id);
  }

  @Get("evaluations/:id/timeline")
  @Summary("Show when and where an evaluation's steps ran")
  @Needs("view evaluation")
  @Answers(Timeline)
  timeline(@IdParam() id: number): Promise<Timeline> {
    return readTimeline(this.sql, id);
  }

  @Get("evaluations/:id/attempts")
  @Summary("List every attempt that ran for an evaluation, the oldest first")
  @Needs("view evaluation")
  @Answers(pageOf(EvaluationAttempt))
  async attempts(
    @IdParam() id: number,
    @Query({ schema: PageQuery }) query: PageQuery,
  ): Promise<Page<EvaluationAttempt>> {
    const attempts = await listEvaluationAttempts(this.sql, id, numericCursor(query.cursor, 0), query.limit + 1);
    return toPage(attempts, query.limit, ({ attempt }) => attempt);
  }

  @Get("builds/:id/graph")
  @Summary("Show the graph of a build's steps")
  @Needs("view build")
  @Answers(Graph)
  graph(@IdParam() id: number): Promise<Graph> {
    return readGraph(this.sql, id);
  }

  @Get("builds/:id/size")
  @Summary("Measure a build's closure")
  @Needs("view build")
  @Answers(Size)
  async size(@IdParam() id: number): Promise<Size> {
    return { closureSize: (await readClosureSizes(this.sql, [id])).get(id) ?? null };
  }

  @Get("builds/:id/rebuild")
  @Summary("Say why a job was built again")
  @Needs("view build")
  @Answers(Rebuild)
  rebuild(@IdParam() id: number) {
    return this.rebuilds.explain(id);
  }
}
