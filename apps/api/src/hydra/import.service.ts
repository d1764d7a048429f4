import type { HydraImport, Imported } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import { UPLOADS_PROJECT } from "@kiln/db/evaluations";
import { labelJobset, labelProject } from "@kiln/db/hydra";
import { findJobset, findProject } from "@kiln/db/jobsets";
import { InputError, refuseUnusedWords, type JobsetAddress } from "@kiln/evaluation";
import { SQL } from "@kiln/server";
import { HttpException, Inject, Injectable } from "@nestjs/common";
import { checkChanges, checkSettings, DEFAULT_SETTINGS, JobsetsService, ProjectsService } from "../projects";
import { readJobset, readProject } from "./read-settings";

/** The settings come from another server, so they do not get the administrator's right to read this server's disk. */
const UNPRIVILEGED: Viewer = { id: null, administrator: false };

type Result = Omit<Imported, "subject">;
const EXISTS: Result = { outcome: "exists", notes: [] };

/** Copies a Hydra's projects and jobsets. The copies start disabled, and nothing that exists is changed. */
@Injectable()
export class ImportService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly projects: ProjectsService,
    private readonly jobsets: JobsetsService,
  ) {}

  async copy(request: HydraImport): Promise<Imported> {
    const { outcome, notes } = await this.attempt(request);
    const subject = request.jobset === null ? request.project : `${request.project}:${request.jobset}`;
    return { subject, outcome: request.dryRun && outcome === "copied" ? "would-copy" : outcome, notes };
  }

  private async attempt({ project, jobset, settings, dryRun }: HydraImport): Promise<Result> {
    try {
      if (project === UPLOADS_PROJECT) throw new InputError(`The project ${project} is for \`kiln build\``);
      return await (jobset === null
        ? this.copyProject(project, settings, dryRun)
        : this.copyJobset({ project, jobset }, settings, dryRun));
    } catch (error) {
      if (!(error instanceof InputError || error instanceof HttpException)) throw error;
      return { outcome: "refused", notes: [error.message] };
    }
  }

  private async copyProject(name: string, body: unknown, dryRun: boolean): Promise<Result> {
    if (await findProject(this.sql, name)) return EXISTS;
    const { settings, labels, unsupported } = readProject(name, body);
    checkChanges(name, settings, UNPRIVILEGED, false);
    if (!dryRun) {
      await this.projects.create({ name, ...settings, enabled: false }, UNPRIVILEGED);
      await labelProject(this.sql, name, labels);
    }
    const hidden = settings.private ? ["hidden: the project is private, so only its members see it"] : [];
    return { outcome: "copied", notes: [...unsupported, ...hidden] };
  }

  private async copyJobset(owner: JobsetAddress, body: unknown, dryRun: boolean): Promise<Result> {
    if (await findJobset(this.sql, owner.project, owner.jobset)) return EXISTS;
    const {
      settings,
      labels: { warnings = [], ...labels },
      unsupported,
    } = readJobset(owner, body);
    const project = await findProject(this.sql, owner.project);
    if (project?.declaration) throw new InputError(`The jobsets of ${owner.project} come from its declaration`);
    checkSettings({ ...DEFAULT_SETTINGS, ...settings }, owner, project?.allowLocalInputs ?? false);
    refuseUnusedWords(settings.inputs);
    if (!dryRun) {
      await this.jobsets.create(owner.project, { name: owner.jobset, ...settings, enabled: false }, UNPRIVILEGED);
      await labelJobset(this.sql, owner.project, owner.jobset, labels);
    }
    return { outcome: "copied", notes: [...unsupported, ...warnings] };
  }
}
