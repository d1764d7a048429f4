import type { Grid, GridQuery, JobHistory, JobHistoryQuery, JobsetHistory, Page, PageQuery } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import { readClosureSizes } from "@kiln/db/builds";
import { findFirstFailure, listJobRuns, listRecentEvaluations, readGrid, readSinceLastSuccess } from "@kiln/db/history";
import { findJobset, listJobsets } from "@kiln/db/jobsets";
import type { JobsetAddress } from "@kiln/evaluation";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { found, numericCursor, toPage } from "../../platform";
import { changedInputs } from "./changed-inputs";

const MAX_PAGE = 200;

/** Reports the results of jobsets and jobs across their evaluations. */
@Injectable()
export class HistoryService {
  constructor(@Inject(SQL) private readonly sql: Sql) {}

  async jobsets({ cursor, limit: asked }: PageQuery, viewer: Viewer): Promise<Page<JobsetHistory>> {
    const limit = Math.min(asked, MAX_PAGE);
    const rows = await listJobsets(this.sql, viewer, undefined, numericCursor(cursor, 0), limit + 1);
    const { items, next } = toPage(rows, limit, ({ id }) => id);
    const recent = await this.recent(
      items.map(({ id }) => id),
      null,
    );
    return {
      items: items.map(({ id, jobset: { project, name, description, enabled, error } }) => {
        return { project, jobset: name, description, enabled, error, evaluations: recent(id) };
      }),
      next,
    };
  }

  async grid(owner: JobsetAddress, query: GridQuery): Promise<Grid> {
    const id = await this.jobsetId(owner);
    const evaluations = (await this.recent([id], query.ref ?? null))(id);
    const source = evaluations.find(({ counts }) => Object.keys(counts).length > 0);
    const limit = Math.min(query.limit, MAX_PAGE);
    const columns = evaluations.map((evaluation) => evaluation.id);
    const rows = source ? await readGrid(this.sql, source.id, columns, { ...query, limit: limit + 1 }) : [];
    return { evaluations, ...toPage(rows, limit, ({ job }) => job) };
  }

  async job(owner: JobsetAddress, name: string, { ref, cursor, limit: asked }: JobHistoryQuery): Promise<JobHistory> {
    const job = { jobsetId: await this.jobsetId(owner), job: name, ref: ref ?? null };
    const limit = Math.min(asked, MAX_PAGE);
    const runs = await listJobRuns(this.sql, job, numericCursor(cursor, Number.MAX_SAFE_INTEGER), limit + 1);
    if (cursor === undefined) found(runs[0], `job ${name} in ${owner.project}:${owner.jobset}`);
    const [sizes, failingSince] = await Promise.all([
      readClosureSizes(
        this.sql,
        runs.flatMap(({ build }) => build ?? []),
      ),
      findFirstFailure(this.sql, job),
    ]);
    const sized = runs.map((run) => ({ ...run, closureSize: sizes.get(run.build ?? 0) ?? null }));
    const sinceLastSuccess = failingSince === null ? null : await this.sinceLastSuccess(name, failingSince);
    return { ...toPage(sized, limit, ({ evaluation }) => evaluation), failingSince, sinceLastSuccess };
  }

  private async sinceLastSuccess(job: string, failure: number): Promise<JobHistory["sinceLastSuccess"]> {
    const past = await readSinceLastSuccess(this.sql, job, failure);
    return past && { evaluation: past.success, inputs: changedInputs(past.recorded, past.success, failure) };
  }

  private async recent(jobsetIds: number[], ref: string | null) {
    const rows = await listRecentEvaluations(this.sql, jobsetIds, ref);
    return (id: number) => rows.flatMap(({ jobsetId, ...evaluation }) => (jobsetId === id ? [evaluation] : []));
  }

  private async jobsetId({ project, jobset }: JobsetAddress): Promise<number> {
    return found(await findJobset(this.sql, project, jobset), `jobset ${project}:${jobset}`).id;
  }
}
