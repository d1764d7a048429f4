import { Build, pageOf, PageQuery, Step } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Answers, IdParam, Needs, Summary } from "../platform";
import { BuildsService } from "./builds.service";

@Controller("api/v1")
export class BuildsController {
  constructor(private readonly builds: BuildsService) {}

  @Get("builds/:id")
  @Summary("Show a build")
  @Needs("view build")
  @Answers(Build)
  build(@IdParam() id: number) {
    return this.builds.get(id);
  }

  @Get("builds/:id/steps")
  @Summary("List a build's steps")
  @Needs("view build")
  @Answers(pageOf(Step))
  steps(@IdParam() id: number, @Query({ schema: PageQuery }) query: PageQuery) {
    return this.builds.steps(id, query);
  }

  @Get("steps/:id")
  @Summary("Show a step, with its attempts")
  @Needs("view step")
  @Answers(Step)
  step(@IdParam() id: number) {
    return this.builds.step(id);
  }
}
