import type { JobHistoryQuery, JobMetrics } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { listJobRuns } from "@kiln/db/history";
import { findJobset, findLatestSuccess, type JobName } from "@kiln/db/jobsets";
import { readBuildOutputs, type BuildOutputs } from "@kiln/db/products";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { found, numericCursor, toPage } from "../../platform";
import { ProductsService } from "./products.service";

const MAX_PAGE = 200;
const MAX_SERIES = 500;
/**
 * A NAR that has never been inspected is read only up to this size, so that plotting metrics does not download a job's
 * whole history from an upstream cache.
 */
const MAX_UNSEEN_BYTES = 8 * 1024 * 1024;

/** Serves a job's products and metrics across its builds. */
@Injectable()
export class JobProductsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly products: ProductsService,
  ) {}

  async redirectToLatest(reply: FastifyReply, name: JobName, path: string): Promise<void> {
    const what = `successful build of ${name.project}:${name.jobset}:${name.job}`;
    const build = found(await findLatestSuccess(this.sql, name), what);
    const url = `/api/v1/builds/${build}/products/${path.split("/").map(encodeURIComponent).join("/")}`;
    await reply.header("cache-control", "no-store").redirect(url, 302);
  }

  async metrics({ project, jobset, job }: JobName, query: JobHistoryQuery): Promise<JobMetrics> {
    const { id } = found(await findJobset(this.sql, project, jobset), `jobset ${project}:${jobset}`);
    const limit = Math.min(query.limit, MAX_PAGE);
    const before = numericCursor(query.cursor, Number.MAX_SAFE_INTEGER);
    const rows = await listJobRuns(this.sql, { jobsetId: id, job, ref: query.ref ?? null }, before, limit + 1);
    const { items: runs, next } = toPage(rows, limit, ({ evaluation }) => evaluation);

    const builds = await readBuildOutputs(
      this.sql,
      runs.flatMap(({ build }) => build ?? []),
    );
    const measured = new Map(
      await Promise.all(builds.map(async (build) => [build.id, await this.metricsOf(build)] as const)),
    );
    const series = new Map<string, JobMetrics["items"][number]>();
    for (const { evaluation, build } of runs) {
      if (build === null) continue;
      for (const { name, unit, value } of measured.get(build) ?? []) {
        // Values in different units do not belong on one axis.
        const key = JSON.stringify([name, unit]);
        if (!series.has(key) && series.size < MAX_SERIES) series.set(key, { name, unit, points: [] });
        series.get(key)?.points.push({ evaluation, build, value });
      }
    }
    return { items: [...series.values()], next };
  }

  private async metricsOf(build: BuildOutputs) {
    const mayHave = build.outputs.some(({ hasSupport, narSize }) => hasSupport ?? (narSize ?? 0) <= MAX_UNSEEN_BYTES);
    return (mayHave ? await this.products.ofOutputs(build) : build.contents)?.metrics ?? [];
  }
}
