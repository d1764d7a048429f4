import type { Credential, NewProject, Page, PageQuery, Project, ProjectChanges } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import { UPLOADS_PROJECT } from "@kiln/db/evaluations";
import {
  changeProject,
  createProject,
  DECLARATION_JOBSET,
  deleteCredential,
  deleteProject,
  findProject,
  listProjects,
  putCredential,
} from "@kiln/db/jobsets";
import { checkInputs, isCredentialPrefix, refuseUnusedWords } from "@kiln/evaluation";
import { Bus } from "@kiln/queue";
import { Secrets } from "@kiln/secrets";
import { SQL } from "@kiln/server";
import { BadRequestException, ConflictException, ForbiddenException, Inject, Injectable } from "@nestjs/common";
import { found, toPage } from "../platform";

@Injectable()
export class ProjectsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly secrets: Secrets,
    private readonly bus: Bus,
  ) {}

  async list({ cursor = "", limit }: PageQuery, viewer: Viewer): Promise<Page<Project>> {
    return toPage(await listProjects(this.sql, viewer, cursor, limit + 1), limit, ({ name }) => name);
  }

  async get(name: string): Promise<Project> {
    return found(await findProject(this.sql, name), `project ${name}`);
  }

  async create({ name, ...settings }: NewProject, user: Viewer): Promise<Project> {
    checkChanges(name, settings, user, false);
    if (!(await createProject(this.sql, name, settings)))
      throw new ConflictException(`The project ${name} exists already`);
    this.bus.send("jobsets");
    return this.get(name);
  }

  async change(name: string, changes: ProjectChanges, user: Viewer): Promise<Project> {
    checkChanges(name, changes, user, (await this.get(name)).allowLocalInputs);
    await changeProject(this.sql, name, changes);
    this.bus.send("jobsets", "steps", "revoked");
    return this.get(name);
  }

  async delete(name: string): Promise<void> {
    await this.get(name);
    await deleteProject(this.sql, name);
    this.bus.send("jobsets", "evaluations", "steps", "revoked");
  }

  async putCredential(name: string, credential: Credential): Promise<Project> {
    await this.get(name);
    // Prefixes are shown to every reader.
    if (/^https?:\/\/[^/]*@/i.test(credential.prefix)) {
      throw new BadRequestException("The prefix must not hold a user name or a password");
    }
    if (!isCredentialPrefix(credential.prefix)) {
      throw new BadRequestException(
        "The prefix names no remote repository, group or host. Write it as https://host/group or git@host:group",
      );
    }
    await putCredential(this.sql, this.secrets, name, credential);
    this.bus.send("jobsets");
    return this.get(name);
  }

  async deleteCredential(name: string, prefix: string): Promise<void> {
    found((await deleteCredential(this.sql, name, prefix)) || null, `credential of ${name} for ${prefix}`);
  }
}

export function checkChanges(
  project: string,
  { allowLocalInputs, declaration }: ProjectChanges,
  user: Viewer,
  allowed: boolean,
) {
  if (allowLocalInputs === true && !allowed && !user.administrator) {
    throw new ForbiddenException("Only an administrator can allow local inputs");
  }
  if (!declaration) return;
  if (project === UPLOADS_PROJECT) throw new ConflictException(`The project ${project} is for \`kiln build\``);
  if (declaration.input.type !== "git" && declaration.input.type !== "path") {
    throw new BadRequestException("A declaration lies in a git or a path input");
  }
  const mayReadDisk = user.administrator || (allowLocalInputs ?? allowed);
  checkInputs({ declaration: declaration.input }, { project, jobset: DECLARATION_JOBSET }, mayReadDisk);
  refuseUnusedWords({ declaration: declaration.input });
}
