import type { Evaluation, EvaluationsQuery, Job, JobsQuery, NewEvaluation, Page } from "@kiln/contracts";
import { ensureUploadJobset, evaluationExists, findEvaluation, listEvaluations, listJobs } from "@kiln/db";
import { queueEvaluation, type Sql } from "@kiln/db";
import { Bus } from "@kiln/queue";
import { SQL } from "@kiln/server";
import { Inject, Injectable, NotFoundException } from "@nestjs/common";
import { found, numericCursor, toPage } from "../http/parameters";
import { UploadsService } from "../inputs/uploads.service";

const MAX_PAGE = 200;

@Injectable()
export class EvaluationsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly uploads: UploadsService,
  ) {}

  async create({ upload, name, file, inputs, systems, allowImportFromDerivation }: NewEvaluation): Promise<Evaluation> {
    await this.uploads.require(upload);
    const locked = Object.entries(inputs).map(
      ([key, input]) => [key, { ...input, revision: null, commits: [] }] satisfies [string, unknown],
    );
    const id = await queueEvaluation(this.sql, await ensureUploadJobset(this.sql, jobsetName(name)), {
      source: { type: "upload", value: upload, revision: upload, commits: [] },
      file,
      inputs: Object.fromEntries(locked),
      systems,
      allowImportFromDerivation,
    });
    this.bus.send("evaluations");
    return this.get(id);
  }

  async get(id: number): Promise<Evaluation> {
    return found(await findEvaluation(this.sql, id), `evaluation ${id}`);
  }

  async require(id: number): Promise<void> {
    if (!(await evaluationExists(this.sql, id))) throw new NotFoundException(`There is no evaluation ${id}`);
  }

  async list({ cursor, limit: asked, project, jobset }: EvaluationsQuery): Promise<Page<Evaluation>> {
    const limit = Math.min(asked, MAX_PAGE);
    const before = numericCursor(cursor, Number.MAX_SAFE_INTEGER);
    return toPage(
      await listEvaluations(this.sql, { before, limit: limit + 1, project, jobset }),
      limit,
      ({ id }) => id,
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
