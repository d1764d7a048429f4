import type { Failures, Graph, Size, Timeline } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { readClosureSizes } from "@kiln/db/builds";
import { groupFailures, readGraph, readTimeline } from "@kiln/db/diagnosis";
import { findPreviousEvaluation } from "@kiln/db/evaluations";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluationsService } from "../evaluations/evaluations.service";

@Injectable()
export class DiagnosisService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly evaluations: EvaluationsService,
  ) {}

  async failures(evaluation: number): Promise<Failures> {
    await this.evaluations.require(evaluation);
    return groupFailures(this.sql, evaluation, await findPreviousEvaluation(this.sql, evaluation));
  }

  timeline(evaluation: number): Promise<Timeline> {
    return readTimeline(this.sql, evaluation);
  }

  graph(build: number): Promise<Graph> {
    return readGraph(this.sql, build);
  }

  async size(build: number): Promise<Size> {
    return { closureSize: (await readClosureSizes(this.sql, [build])).get(build) ?? null };
  }
}
