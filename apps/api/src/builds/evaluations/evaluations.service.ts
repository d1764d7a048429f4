import type {
  ChangesQuery,
  Evaluation,
  EvaluationsQuery,
  Job,
  JobChange,
  JobsQuery,
  NewEvaluation,
  Page,
} from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findProjectAccess, type Viewer } from "@kiln/db/accounts";
import { listJobs } from "@kiln/db/builds";
import {
  ensureUploadJobset,
  evaluationExists,
  findEvaluation,
  listChanges,
  listEvaluations,
  queueEvaluation,
  readEvaluationLoad,
  recipeSelection,
  UPLOADS_PROJECT,
  type Recipe,
} from "@kiln/db/evaluations";
import { findProject } from "@kiln/db/jobsets";
import { checkInputs, isFlakeReferenceIn, refuseUnusedWords, unlocked } from "@kiln/evaluation";
import { Bus } from "@kiln/queue";
import { whyEvaluationWaits } from "@kiln/scheduler";
import { SQL } from "@kiln/server";
import { Inject, Injectable, NotFoundException } from "@nestjs/common";
import { UploadsService } from "../../cache";
import { found, numericCursor, toPage } from "../../platform";

const MAX_PAGE = 200;

@Injectable()
export class EvaluationsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly uploads: UploadsService,
  ) {}

  async create(request: NewEvaluation, user: Viewer): Promise<Evaluation> {
    const { upload, file, inputs, systems, allowImportFromDerivation, localSource, localInputs } = request;
    const jobset = jobsetName(request.name);
    const mayReadDisk = user.administrator || (await findProject(this.sql, UPLOADS_PROJECT))?.allowLocalInputs === true;
    const source = unlocked({ type: "upload", value: upload });
    checkInputs(inputs, { project: UPLOADS_PROJECT, jobset }, mayReadDisk, (name, input) =>
      isFlakeReferenceIn({ source, file, flakeReference: false }, name, input),
    );
    refuseUnusedWords(inputs);
    for (const { type, value } of [source, ...Object.values(inputs)])
      if (type === "upload") await this.uploads.require(value);

    const recipe: Recipe = {
      source,
      flakeReference: false,
      file,
      inputs: Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, unlocked(input)])),
      ...recipeSelection(request),
      systems,
      allowImportFromDerivation,
      localSource,
      localInputs,
    };
    const jobsetId = await ensureUploadJobset(this.sql, jobset);
    const id = await queueEvaluation(this.sql, jobsetId, recipe, null, { uploaderId: user.id });
    this.bus.send("evaluations");
    return this.get(id);
  }

  async get(id: number): Promise<Evaluation> {
    const evaluation = found(await findEvaluation(this.sql, id), `evaluation ${id}`);
    await this.addWaitReasons([evaluation]);
    return evaluation;
  }

  async require(id: number): Promise<void> {
    if (!(await evaluationExists(this.sql, id))) throw new NotFoundException(`There is no evaluation ${id}`);
  }

  async list({ cursor, limit: asked, ...filters }: EvaluationsQuery, viewer: Viewer): Promise<Page<Evaluation>> {
    const limit = Math.min(asked, MAX_PAGE);
    const before = numericCursor(cursor, Number.MAX_SAFE_INTEGER);
    const evaluations = await listEvaluations(this.sql, viewer, { ...filters, before, limit: limit + 1 });
    await this.addWaitReasons(evaluations);
    return toPage(evaluations, limit, ({ id }) => id);
  }

  private async addWaitReasons(evaluations: readonly Evaluation[]): Promise<void> {
    const queued = evaluations.filter(({ status }) => status === "queued");
    if (queued.length === 0) return;
    const reason = whyEvaluationWaits(await readEvaluationLoad(this.sql));
    for (const evaluation of queued) evaluation.waitReason = reason;
  }

  async changes(id: number, query: ChangesQuery, viewer: Viewer): Promise<Page<JobChange>> {
    const { against } = query;
    if (against !== undefined)
      found(await findProjectAccess(this.sql, viewer, { kind: "evaluation", id: against }), `evaluation ${against}`);
    return toPage(
      await listChanges(this.sql, id, { ...query, limit: query.limit + 1 }),
      query.limit,
      ({ name }) => name,
    );
  }

  async jobs(id: number, query: JobsQuery): Promise<Page<Job>> {
    const jobs = await listJobs(this.sql, id, { ...query, limit: query.limit + 1 });
    if (jobs.length === 0) await this.require(id);
    return toPage(jobs, query.limit, ({ name }) => name);
  }
}

function jobsetName(folder: string): string {
  const name = folder.replace(/[^A-Za-z0-9_.-]+/g, "-").replace(/^[.-]+/, "");
  return name.slice(0, 100) || "folder";
}
