import { Member, Membership, pageOf, PageQuery } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Put, Query } from "@nestjs/common";
import { Answers, Audited, NameParam, Needs, Summary } from "../platform";
import { MembersService } from "./members.service";

@Controller("api/v1/projects/:project/members")
export class MembersController {
  constructor(private readonly members: MembersService) {}

  @Get()
  @Summary("List a project's members")
  @Needs("maintain project")
  @Answers(pageOf(Member))
  list(@NameParam("project") project: string, @Query({ schema: PageQuery }) query: PageQuery) {
    return this.members.list(project, query);
  }

  @Put(":user")
  @Summary("Add a member, or change their role")
  @Needs("maintain project")
  @Audited("Make {user} a {role} of {project}")
  @Answers(Member)
  set(
    @NameParam("project") project: string,
    @NameParam("user") user: string,
    @Body({ schema: Membership }) membership: Membership,
  ) {
    return this.members.set(project, user, membership);
  }

  @Delete(":user")
  @Summary("Take a user's role away")
  @Needs("maintain project")
  @Audited("Remove {user} from {project}")
  @HttpCode(204)
  remove(@NameParam("project") project: string, @NameParam("user") user: string) {
    return this.members.remove(project, user);
  }
}
