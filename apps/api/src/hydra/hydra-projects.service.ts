import type { Sql } from "@kiln/db";
import { findProjectAccess, SEES_ALL, type Viewer } from "@kiln/db/accounts";
import { labelJobset, labelProject, listLabelledProjects, readJobsetState } from "@kiln/db/hydra";
import { findJobset, findProject, listJobsets, type JobsetRow } from "@kiln/db/jobsets";
import type { JobsetAddress } from "@kiln/evaluation";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { ForbiddenException, Inject, Injectable } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import { found, type Caller } from "../platform";
import { JobsetsService, ProjectsService } from "../projects";
import { formatJobset, formatOverview, formatProject, type JobsetWithState } from "./format-settings";
import { readJobset, readProject, rejectUnsupported } from "./read-settings";

/** Hydra's lists are not paginated. */
const ALL = 2 ** 31 - 1;

/** Serves projects and jobsets in Hydra's format. */
@Injectable()
export class HydraProjectsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly projects: ProjectsService,
    private readonly jobsets: JobsetsService,
  ) {}

  async list(viewer: Viewer) {
    return (await listLabelledProjects(this.sql, viewer, null)).map(formatProject);
  }

  async project(name: string) {
    return formatProject(found((await listLabelledProjects(this.sql, SEES_ALL, name))[0], `project ${name}`));
  }

  async putProject(name: string, body: unknown, caller: Caller, reply: FastifyReply) {
    const parsed = readProject(name, body);
    rejectUnsupported(parsed);
    const { settings, labels } = parsed;
    const creates = caller.administrator && !(await findProject(this.sql, name));
    if (creates) await this.projects.create({ name, ...settings }, caller);
    else await this.projects.change(name, settings, caller);
    await labelProject(this.sql, name, creates ? { ...labels, owner: labels.owner ?? caller.name ?? "" } : labels);
    return this.answerPut(reply, `/project/${name}`, creates ? { name, type: "project" } : null);
  }

  async deleteProject(name: string, request: FastifyRequest) {
    await this.projects.delete(name);
    return { redirect: this.link(request, "/") };
  }

  async jobset(owner: JobsetAddress) {
    const [entry] = await this.withStates([await this.jobsets.find(owner)]);
    return formatJobset(found(entry, `jobset ${owner.project}:${owner.jobset}`));
  }

  async putJobset(owner: JobsetAddress, body: unknown, caller: Caller, reply: FastifyReply) {
    const { project, jobset: name } = owner;
    if ((await this.projects.get(project)).declaration) throw declared(project);
    const parsed = readJobset(owner, body);
    rejectUnsupported(parsed);
    const creates = !(await findJobset(this.sql, project, name));
    if (creates) await this.jobsets.create(project, { name, ...parsed.settings }, caller);
    else await this.jobsets.change(owner, parsed.settings, caller);
    await labelJobset(this.sql, project, name, parsed.labels);
    return this.answerPut(reply, `/jobset/${project}/${name}`, creates ? { name, type: "jobset" } : null);
  }

  async deleteJobset(owner: JobsetAddress, request: FastifyRequest) {
    await this.jobsets.find(owner);
    if ((await this.projects.get(owner.project)).declaration) throw declared(owner.project);
    await this.jobsets.delete(owner);
    return { redirect: this.link(request, `/project/${owner.project}`) };
  }

  async overview(project: string, viewer: Viewer) {
    found(await findProjectAccess(this.sql, viewer, { kind: "project", name: project }), `project ${project}`);
    const rows = await listJobsets(this.sql, viewer, project, 0, ALL);
    rows.sort(({ jobset: a }, { jobset: b }) => Number(b.enabled) - Number(a.enabled) || (a.name < b.name ? -1 : 1));
    return (await this.withStates(rows)).map(formatOverview);
  }

  /** As in Hydra, a jobset that is disabled or does not exist is left out of the response. */
  async push(owners: JobsetAddress[], force: boolean) {
    const jobsetsTriggered: string[] = [];
    for (const owner of owners) {
      const jobset = (await findJobset(this.sql, owner.project, owner.jobset))?.jobset;
      if (!jobset?.enabled || !(await this.projects.get(owner.project)).enabled) continue;
      await this.jobsets.trigger(owner, { force });
      jobsetsTriggered.push(`${owner.project}:${owner.jobset}`);
    }
    return { jobsetsTriggered };
  }

  async search(part: string, limit: number, viewer: Viewer) {
    const holds = (...texts: string[]) => texts.some((text) => text.toLowerCase().includes(part.toLowerCase()));
    const [projects, jobsets] = await Promise.all([
      this.list(viewer),
      listJobsets(this.sql, viewer, undefined, 0, ALL),
    ]);
    const matching = jobsets.filter(({ jobset }) => holds(jobset.name, jobset.description)).slice(0, limit);
    return {
      projects: projects.filter(({ name, displayname, description }) => holds(name, displayname, description)),
      jobsets: (await this.withStates(matching)).map(formatJobset).filter(({ visible }) => visible),
    };
  }

  /** Reads the states one by one, so that a large project does not take every database connection. */
  private async withStates(rows: JobsetRow[]): Promise<JobsetWithState[]> {
    const withStates: JobsetWithState[] = [];
    for (const { id, jobset } of rows) {
      const state = await readJobsetState(this.sql, id);
      // Hydra's Terraform provider needs a number here, so null becomes the farm's default.
      const keepEvaluations = jobset.keepEvaluations ?? this.settings.KILN_KEEP_EVALUATIONS;
      if (state) withStates.push({ jobset: { ...jobset, keepEvaluations }, state });
    }
    return withStates;
  }

  private answerPut(reply: FastifyReply, path: string, created: { name: string; type: string } | null) {
    const uri = this.link(reply.request, path);
    if (!created) return { redirect: uri };
    void reply.code(201).header("location", uri);
    return { ...created, uri, redirect: uri };
  }

  private link({ protocol, host }: FastifyRequest, path: string): string {
    return (this.settings.KILN_PUBLIC_URL ?? `${protocol}://${host}`).replace(/\/$/, "") + path;
  }
}

const declared = (project: string) =>
  new ForbiddenException(`The jobsets of ${project} come from its declaration. Change them there`);
