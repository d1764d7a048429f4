import { Failures, Graph, Rebuild, Size, Timeline } from "@kiln/contracts";
import { Controller, Get } from "@nestjs/common";
import { Answers, IdParam, Needs, Summary } from "../../platform";
import { DiagnosisService } from "./diagnosis.service";
import { RebuildService } from "./rebuild.service";

@Controller("api/v1")
export class DiagnosisController {
  constructor(
    private readonly diagnosis: DiagnosisService,
    private readonly rebuilds: RebuildService,
  ) {}

  @Get("evaluations/:id/failures")
  @Summary("Group an evaluation's failures by their cause")
  @Needs("view evaluation")
  @Answers(Failures)
  failures(@IdParam() id: number) {
    return this.diagnosis.failures(id);
  }

  @Get("evaluations/:id/timeline")
  @Summary("Show when and where an evaluation's steps ran")
  @Needs("view evaluation")
  @Answers(Timeline)
  timeline(@IdParam() id: number) {
    return this.diagnosis.timeline(id);
  }

  @Get("builds/:id/graph")
  @Summary("Show the graph of a build's steps")
  @Needs("view build")
  @Answers(Graph)
  graph(@IdParam() id: number) {
    return this.diagnosis.graph(id);
  }

  @Get("builds/:id/size")
  @Summary("Measure a build's closure")
  @Needs("view build")
  @Answers(Size)
  size(@IdParam() id: number) {
    return this.diagnosis.size(id);
  }

  @Get("builds/:id/rebuild")
  @Summary("Say why a job was built again")
  @Needs("view build")
  @Answers(Rebuild)
  rebuild(@IdParam() id: number) {
    return this.rebuilds.explain(id);
  }
}
