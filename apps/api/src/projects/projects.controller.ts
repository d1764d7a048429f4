import { Credential, CredentialQuery, NewProject, pageOf, PageQuery, Project, ProjectChanges } from "@kiln/contracts";
import { Body, Controller, Delete, Get, HttpCode, Patch, Post, Put, Query } from "@nestjs/common";
import { Answers, Audited, CurrentCaller, NameParam, Needs, Summary, type Caller } from "../platform";
import { ProjectsService } from "./projects.service";

@Controller("api/v1/projects")
export class ProjectsController {
  constructor(private readonly projects: ProjectsService) {}

  @Get()
  @Summary("List projects")
  @Needs("read")
  @Answers(pageOf(Project))
  list(@Query({ schema: PageQuery }) query: PageQuery, @CurrentCaller() caller: Caller) {
    return this.projects.list(query, caller);
  }

  @Post()
  @Summary("Create a project")
  @Needs("administer")
  @Audited("Create project {name}")
  @Answers(Project, 201)
  create(@Body({ schema: NewProject }) project: NewProject, @CurrentCaller() caller: Caller) {
    return this.projects.create(project, caller);
  }

  @Get(":project")
  @Summary("Show a project")
  @Needs("view project")
  @Answers(Project)
  get(@NameParam("project") name: string) {
    return this.projects.get(name);
  }

  @Patch(":project")
  @Summary("Change a project")
  @Needs("maintain project")
  @Audited("Change project {project}")
  @Answers(Project)
  change(
    @NameParam("project") name: string,
    @Body({ schema: ProjectChanges }) changes: ProjectChanges,
    @CurrentCaller() caller: Caller,
  ) {
    return this.projects.change(name, changes, caller);
  }

  @Delete(":project")
  @Summary("Delete a project, with its jobsets and their history")
  @Needs("administer")
  @Audited("Delete project {project}")
  @HttpCode(204)
  delete(@NameParam("project") name: string) {
    return this.projects.delete(name);
  }

  @Put(":project/credentials")
  @Summary("Store a credential for a prefix of URLs")
  @Needs("maintain project")
  @Audited("Store a credential of {project} for {prefix}")
  @Answers(Project)
  putCredential(@NameParam("project") name: string, @Body({ schema: Credential }) credential: Credential) {
    return this.projects.putCredential(name, credential);
  }

  @Delete(":project/credentials")
  @Summary("Forget a credential")
  @Needs("maintain project")
  @Audited("Delete the credential of {project} for {prefix}")
  @HttpCode(204)
  deleteCredential(@NameParam("project") name: string, @Query({ schema: CredentialQuery }) query: CredentialQuery) {
    return this.projects.deleteCredential(name, query.prefix);
  }
}
