import { basename } from "node:path";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import {
  findEvaluationFacts,
  findLatestBuild,
  findLatestBuiltEvaluation,
  listBuildIds,
  listBuildingIds,
  listStorePaths,
  listWholeEvaluations,
  readBuildFacts,
  searchBuildIds,
  type LatestWanted,
} from "@kiln/db/hydra";
import { readBuildOutputs } from "@kiln/db/products";
import type { JobsetAddress } from "@kiln/evaluation";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { BuildsService, SearchService } from "../builds";
import { ProductsService } from "../cache";
import { found, sendStream } from "../platform";
import { JobsetsService } from "../projects";
import { redirectWithSubpath } from "./conventions";
import { formatBuild, formatEvaluation, formatShield } from "./format-results";

const EVALUATIONS_PER_PAGE = 20;
const BUILDS_PER_READ = 500;

export interface JobAddress extends JobsetAddress {
  job: string;
}

/** Serves evaluations and builds in Hydra's format. */
@Injectable()
export class HydraBuildsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly jobsets: JobsetsService,
    private readonly builds: BuildsService,
    private readonly products: ProductsService,
    private readonly searches: SearchService,
  ) {}

  async evaluations(owner: JobsetAddress, page: number) {
    const { id } = await this.jobsets.find(owner);
    const offset = (page - 1) * EVALUATIONS_PER_PAGE;
    const { evaluations, total } = await listWholeEvaluations(this.sql, id, offset, EVALUATIONS_PER_PAGE);
    const last = Math.ceil(total / EVALUATIONS_PER_PAGE);
    return {
      evals: evaluations.map(formatEvaluation),
      first: "?page=1",
      last: `?page=${last}`,
      ...(page > 1 && { previous: `?page=${page - 1}` }),
      ...(page < last && { next: `?page=${page + 1}` }),
    };
  }

  async evaluation(id: number) {
    return formatEvaluation(found(await findEvaluationFacts(this.sql, id), `evaluation ${id}`));
  }

  async toLatestEvaluation(reply: FastifyReply, owner: JobsetAddress): Promise<void> {
    const id = await findLatestBuiltEvaluation(this.sql, (await this.jobsets.find(owner)).id);
    redirectWithSubpath(reply, `/eval/${found(id, `finished evaluation of ${owner.project}:${owner.jobset}`)}`);
  }

  /** Streams the builds in batches, since there may be a hundred thousand. */
  async sendBuildsOf(reply: FastifyReply, evaluation: number): Promise<void> {
    const ids = await listBuildIds(this.sql, evaluation);
    const format = (start: number) => this.format(ids.slice(start, start + BUILDS_PER_READ));
    await sendStream(reply, "application/json; charset=utf-8", async function* () {
      let separator = "";
      yield "[";
      for (let start = 0; start < ids.length; start += BUILDS_PER_READ) {
        const builds = (await format(start)).map((build) => JSON.stringify(build));
        if (builds.length === 0) continue;
        yield separator + builds.join(",");
        separator = ",";
      }
      yield "]";
    });
  }

  storePaths(evaluation: number): Promise<string[]> {
    return listStorePaths(this.sql, evaluation);
  }

  async toJob(reply: FastifyReply, evaluation: number, job: string): Promise<void> {
    const [id] = await listBuildIds(this.sql, evaluation, [job]);
    redirectWithSubpath(reply, `/build/${found(id, `build of the job ${job} in evaluation ${evaluation}`)}`);
  }

  async toLatest(reply: FastifyReply, address: JobAddress, wanted: Omit<LatestWanted, "succeeded">): Promise<void> {
    redirectWithSubpath(reply, `/build/${(await this.latest(address, { ...wanted, succeeded: true })).id}`);
  }

  async shield(address: JobAddress) {
    return formatShield(await this.latest(address, { succeeded: false }));
  }

  async build(id: number) {
    const [facts] = await readBuildFacts(this.sql, [id]);
    return formatBuild(found(facts, `build ${id}`), await this.products.of(id));
  }

  async constituents(id: number) {
    const { evaluation, constituents } = await this.builds.get(id);
    return this.format(await listBuildIds(this.sql, evaluation, constituents ?? []));
  }

  async toLog(reply: FastifyReply, id: number): Promise<void> {
    await reply.redirect(`/log/${encodeURIComponent(basename((await this.builds.get(id)).drvPath))}`, 302);
  }

  async building(viewer: Viewer) {
    return this.format(await listBuildingIds(this.sql, viewer));
  }

  async search(part: string, limit: number, viewer: Viewer) {
    const { items } = await this.searches.search(part, viewer);
    const also = items.flatMap((hit) => (hit.kind === "build" ? [hit.id] : []));
    const within = async (paths: "outputs" | "derivation") =>
      this.format(await searchBuildIds(this.sql, viewer, { part, in: paths, also, limit }));
    return { builds: await within("outputs"), buildsdrv: await within("derivation") };
  }

  private async latest({ job, ...owner }: JobAddress, wanted: LatestWanted) {
    const build = await findLatestBuild(this.sql, (await this.jobsets.find(owner)).id, job, wanted);
    const where = wanted.system ? ` for ${wanted.system}` : wanted.allBuilt ? " in a finished evaluation" : "";
    return found(build, `${wanted.succeeded ? "successful" : "finished"} build of the job ${job}${where}`);
  }

  /**
   * A list reads only the NARs that are known to hold nix-support/. Otherwise one request could download a whole
   * distribution.
   */
  private async format(ids: readonly number[]) {
    const [builds, outputs] = await Promise.all([readBuildFacts(this.sql, ids), readBuildOutputs(this.sql, ids)]);
    const support = await Promise.all(
      outputs.map(async (build) => {
        const worthReading = build.contents !== null || build.outputs.some(({ hasSupport }) => hasSupport);
        return [build.id, worthReading ? await this.products.ofOutputs(build) : null] as const;
      }),
    );
    const byId = new Map(support);
    return builds.map((build) => formatBuild(build, byId.get(build.id) ?? null));
  }
}
