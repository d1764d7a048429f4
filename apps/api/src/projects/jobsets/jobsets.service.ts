import type { Inputs, Jobset, JobsetChanges, JobsetsQuery, NewJobset, Page, Trigger } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findProjectAccess, type Viewer } from "@kiln/db/accounts";
import { UPLOADS_PROJECT } from "@kiln/db/evaluations";
import {
  changeJobset,
  createJobset,
  DECLARATION_JOBSET,
  deleteJobset,
  findJobset,
  listJobsets,
  triggerJobset,
  triggerRef,
  undeclaredSettings,
  type JobsetRow,
} from "@kiln/db/jobsets";
import { refuseUnusedWords, unusedWords, type JobsetAddress } from "@kiln/evaluation";
import { Bus } from "@kiln/queue";
import { SQL } from "@kiln/server";
import { ConflictException, Inject, Injectable } from "@nestjs/common";
import { found, numericCursor, toPage } from "../../platform";
import { ProjectsService } from "../projects.service";
import { checkSettings, DEFAULT_SETTINGS } from "./recipe";

const label = ({ project, jobset }: JobsetAddress) => `${project}:${jobset}`;
const declaredIn = (project: string) =>
  new ConflictException(`The jobsets of ${project} come from its declaration. Change them there`);

@Injectable()
export class JobsetsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly projects: ProjectsService,
  ) {}

  async list({ project, cursor, limit }: JobsetsQuery, viewer: Viewer): Promise<Page<Jobset>> {
    if (project !== undefined)
      found(await findProjectAccess(this.sql, viewer, { kind: "project", name: project }), `project ${project}`);
    const page = toPage(
      await listJobsets(this.sql, viewer, project, numericCursor(cursor, 0), limit + 1),
      limit,
      ({ id }) => id,
    );
    return { ...page, items: page.items.map(({ jobset }) => withWarnings(jobset)) };
  }

  async get(owner: JobsetAddress): Promise<Jobset> {
    return withWarnings((await this.find(owner)).jobset);
  }

  async create(
    projectName: string,
    { name, ...given }: NewJobset,
    user: Viewer,
    readsCiConfig = false,
  ): Promise<Jobset> {
    const project = await this.projects.get(projectName);
    if (project.declaration) throw declaredIn(projectName);
    if (projectName === UPLOADS_PROJECT)
      throw new ConflictException(`The project ${projectName} is for \`kiln build\``);
    const owner = { project: projectName, jobset: name };
    const settings = { ...DEFAULT_SETTINGS, ...given };
    checkSettings(settings, owner, user.administrator || project.allowLocalInputs);
    refuseUnusedWords(given.inputs);
    if (!(await createJobset(this.sql, projectName, name, settings, { readsCiConfig }))) {
      throw new ConflictException(`The jobset ${label(owner)} exists already`);
    }
    this.bus.send("jobsets");
    return withChangeWarnings(await this.get(owner), given);
  }

  async change(owner: JobsetAddress, changes: JobsetChanges, user: Viewer): Promise<Jobset> {
    const { id, jobset } = await this.find(owner);
    const goesBeyond = (allowed: string[]) => Object.keys(changes).some((key) => !allowed.includes(key));
    if (jobset.declared && goesBeyond(Object.keys(undeclaredSettings(jobset)))) throw declaredIn(owner.project);
    if (owner.project === UPLOADS_PROJECT && goesBeyond(["shares", "description"])) {
      throw new ConflictException(`${label(owner)} holds uploads, and has only shares and a description to change`);
    }
    const settings = { ...jobset, ...changes };
    if (settings.source && (changes.source ?? changes.inputs ?? changes.branches ?? changes.requests)) {
      const keepsInputs = !changes.source && !changes.inputs;
      const mayReadDisk =
        keepsInputs || user.administrator || (await this.projects.get(owner.project)).allowLocalInputs;
      checkSettings({ ...settings, source: settings.source }, owner, mayReadDisk);
    }
    refuseUnusedWords(pickChanged(changes.inputs ?? {}, jobset.inputs));
    await changeJobset(this.sql, id, settings);
    this.bus.send("jobsets", "steps");
    return withChangeWarnings(await this.get(owner), changes);
  }

  async delete(owner: JobsetAddress): Promise<void> {
    const { id, jobset } = await this.find(owner);
    if (jobset.name === DECLARATION_JOBSET || (jobset.declared && jobset.enabled)) throw declaredIn(owner.project);
    await deleteJobset(this.sql, id);
    this.bus.send("jobsets", "evaluations", "steps", "revoked");
  }

  async trigger(owner: JobsetAddress, { force, ref }: Trigger): Promise<Jobset> {
    const { id, jobset } = await this.find(owner);
    if (owner.project === UPLOADS_PROJECT)
      throw new ConflictException(`Run \`kiln build\` to evaluate ${label(owner)}`);
    if (!jobset.enabled) throw new ConflictException(`The jobset ${label(owner)} is disabled`);
    if (!(await this.projects.get(owner.project)).enabled) {
      throw new ConflictException(`The project ${owner.project} is disabled`);
    }
    if (ref === undefined) await triggerJobset(this.sql, id, force);
    else
      found(
        (await triggerRef(this.sql, id, ref, force)) || null,
        `open branch or pull request ${ref} in ${label(owner)}`,
      );
    this.bus.send("jobsets");
    return this.get(owner);
  }

  async find(owner: JobsetAddress): Promise<JobsetRow> {
    return found(await findJobset(this.sql, owner.project, owner.jobset), `jobset ${label(owner)}`);
  }
}

const pickChanged = (inputs: Inputs, before: Inputs): Inputs =>
  Object.fromEntries(Object.entries(inputs).filter(([name, { value }]) => value !== before[name]?.value));

const withWarnings = (jobset: Jobset): Jobset => ({
  ...jobset,
  warnings: [...jobset.warnings, ...unusedWords(jobset.inputs)],
});

/** Some changes are in vain in a way that the stored settings do not show, so only their own response can warn. */
function withChangeWarnings(jobset: Jobset, changes: JobsetChanges): Jobset {
  const warnings = [...jobset.warnings];
  if (jobset.name === DECLARATION_JOBSET && jobset.source === null) {
    warnings.push(`${Object.keys(changes).join(", ")}: no effect, since this jobset only reads a list of jobsets`);
  } else if (changes.cancelOnRequests && !jobset.requests) {
    warnings.push("There is nothing to cancel on pull requests, since the jobset follows none. Add --requests");
  }
  return { ...jobset, warnings };
}
