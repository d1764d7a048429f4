import { Approval, pageOf, Ref, RefsQuery } from "@kiln/contracts";
import { Body, Controller, Get, HttpCode, Post, Query } from "@nestjs/common";
import { Answers, Audited, IdParam, NameParam, Needs, Summary } from "../../platform";
import { RefsService } from "./refs.service";

@Controller("api/v1/projects/:project/jobsets/:jobset")
export class RefsController {
  constructor(private readonly refs: RefsService) {}

  @Get("refs")
  @Summary("List the branches and pull requests that a jobset follows")
  @Needs("view project")
  @Answers(pageOf(Ref))
  list(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @Query({ schema: RefsQuery }) query: RefsQuery,
  ) {
    return this.refs.list({ project, jobset }, query);
  }

  @Post("requests/:id/approve")
  @Summary("Let one commit of a fork be built")
  @Needs("maintain project")
  @Audited("Approve commit {commit} of pull request {id} in {project}:{jobset}")
  @HttpCode(200)
  @Answers(Ref)
  approve(
    @NameParam("project") project: string,
    @NameParam("jobset") jobset: string,
    @IdParam() number: number,
    @Body({ schema: Approval }) approval: Approval,
  ) {
    return this.refs.approve({ project, jobset }, number, approval);
  }
}
