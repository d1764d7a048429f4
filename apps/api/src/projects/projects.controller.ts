import { Credential, CredentialQuery, NewProject, pageOf, PageQuery, Project, ProjectChanges } from "@kiln/contracts";
import type { User } from "@kiln/db";
import { Body, Controller, Delete, Get, HttpCode, Patch, Post, Put, Query } from "@nestjs/common";
import { Caller, Needs } from "../access/access.guard";
import { Answers } from "../http/openapi";
import { NameParam } from "../http/parameters";
import { ProjectsService } from "./projects.service";

@Controller("api/v1/projects")
export class ProjectsController {
  constructor(private readonly projects: ProjectsService) {}

  @Get()
  @Needs("read")
  @Answers(pageOf(Project))
  list(@Query({ schema: PageQuery }) query: PageQuery) {
    return this.projects.list(query);
  }

  @Post()
  @Needs("change")
  @Answers(Project, 201)
  create(@Body({ schema: NewProject }) project: NewProject, @Caller() user: User) {
    return this.projects.create(project, user);
  }

  @Get(":project")
  @Needs("read")
  @Answers(Project)
  get(@NameParam("project") name: string) {
    return this.projects.get(name);
  }

  @Patch(":project")
  @Needs("change")
  @Answers(Project)
  change(
    @NameParam("project") name: string,
    @Body({ schema: ProjectChanges }) changes: ProjectChanges,
    @Caller() user: User,
  ) {
    return this.projects.change(name, changes, user);
  }

  @Delete(":project")
  @Needs("change")
  @HttpCode(204)
  delete(@NameParam("project") name: string) {
    return this.projects.delete(name);
  }

  @Put(":project/credentials")
  @Needs("change")
  @Answers(Project)
  putCredential(@NameParam("project") name: string, @Body({ schema: Credential }) credential: Credential) {
    return this.projects.putCredential(name, credential);
  }

  @Delete(":project/credentials")
  @Needs("change")
  @HttpCode(204)
  deleteCredential(@NameParam("project") name: string, @Query({ schema: CredentialQuery }) query: CredentialQuery) {
    return this.projects.deleteCredential(name, query.prefix);
  }
}
