import { Forge, ForgeChanges } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Patch } from "@nestjs/common";
import { Answers, Audited, CurrentCaller, NameParam, Needs, Summary, type Caller } from "../../platform";
import { ForgesService } from "./forges.service";

@Controller("api/v1/projects/:project/forge")
export class ForgesController {
  constructor(private readonly forges: ForgesService) {}

  @Get()
  @Summary("Show a project's forge")
  @Needs("maintain project")
  @Answers(Forge)
  get(@NameParam("project") project: string) {
    return this.forges.get(project);
  }

  @Patch()
  @Summary("Set or change a project's forge")
  @Needs("maintain project")
  @Audited("Change the forge of {project}")
  @Answers(Forge)
  change(
    @NameParam("project") project: string,
    @Body({ schema: ForgeChanges }) changes: ForgeChanges,
    @CurrentCaller() caller: Caller,
  ) {
    return this.forges.change(project, changes, caller);
  }

  @Delete()
  @Summary("Forget a project's forge")
  @Needs("maintain project")
  @Audited("Remove the forge of {project}")
  @HttpCode(204)
  delete(@NameParam("project") project: string) {
    return this.forges.delete(project);
  }
}
