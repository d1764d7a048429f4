import { Affected, CachedFailure, pageOf, PageQuery } from "@kiln/contracts";
import type { Action } from "@kiln/db/builds";
import { Controller, Delete, Get, HttpCode, Param, Post, Query } from "@nestjs/common";
import { z } from "zod";
import { Answers, Audited, CurrentCaller, IdParam, Needs, Summary, type Caller } from "../../platform";
import { ControlService } from "./control.service";

const ActionParam = () => Param("action", { schema: z.enum(["cancel", "restart", "bump"]) });

@Controller("api/v1")
export class ControlController {
  constructor(private readonly control: ControlService) {}

  @Post("builds/:id/:action")
  @Summary("Cancel, restart or bump a build")
  @Needs("maintain build")
  @Audited("{action} build {id}")
  @HttpCode(200)
  @Answers(Affected)
  build(@IdParam() id: number, @ActionParam() action: Action) {
    return this.control.build(id, action);
  }

  @Post("evaluations/:id/:action")
  @Summary("Cancel, restart or bump an evaluation's builds")
  @Needs("maintain evaluation")
  @Audited("{action} evaluation {id}")
  @HttpCode(200)
  @Answers(Affected)
  evaluation(@IdParam() id: number, @ActionParam() action: Action) {
    return this.control.evaluation(id, action);
  }

  @Get("failures")
  @Summary("List the cached failures")
  @Needs("read")
  @Answers(pageOf(CachedFailure))
  failures(@Query({ schema: PageQuery }) query: PageQuery, @CurrentCaller() caller: Caller) {
    return this.control.failures(query, caller);
  }

  @Delete("failures")
  @Summary("Clear every cached failure")
  @Needs("administer")
  @Audited("Clear {count} cached failures")
  @Answers(Affected)
  clearAll() {
    return this.control.clear(null);
  }

  @Delete("failures/:id")
  @Summary("Clear the cached failure of a step")
  @Needs("administer")
  @Audited("Clear the cached failure of step {id}")
  @Answers(Affected)
  clear(@IdParam() step: number) {
    return this.control.clear(step);
  }
}
