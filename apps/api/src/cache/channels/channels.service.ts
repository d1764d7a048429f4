import { createHash } from "node:crypto";
import type { Channel } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findJobset } from "@kiln/db/jobsets";
import { findChannelEvaluation, listAggregates, listChannelBuilds, type ChannelBuild } from "@kiln/db/products";
import { SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { ConflictException, Inject, Injectable } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { LRUCache } from "lru-cache";
import pLimit from "p-limit";
import { found, QUOTAS } from "../../platform";
import { ProductsService } from "../products/products.service";
import { ARCHIVES, compressArchive, packChannel, type ArchiveFormat } from "./archive";
import { channelFiles } from "./expression";

const MAX_PACKAGES = 50_000;
const MAX_AGGREGATES = 20;
const ARCHIVES_AT_ONCE = 2;

/**
 * Names a channel: a jobset's latest successful builds, its latest evaluation in which the job `gate` succeeded, or one
 * given evaluation.
 */
export type ChannelName = { project: string; jobset: string; gate: string | null } | { evaluation: number };

@Injectable()
export class ChannelsService {
  private readonly limit = pLimit(ARCHIVES_AT_ONCE);
  private readonly archives = new LRUCache<string, Buffer>({
    maxSize: 32 * 1024 * 1024,
    sizeCalculation: (archive) => archive.length,
  });

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly products: ProductsService,
  ) {}

  describe(channel: ChannelName): Promise<Channel> {
    return this.limit(async () => {
      const evaluation = await this.evaluationOf(channel);
      const builds = await this.buildsOf(channel, evaluation);
      return {
        name: "evaluation" in channel ? `evaluation-${channel.evaluation}` : `${channel.project}-${channel.jobset}`,
        packages: builds.length,
        systems: [...new Set(builds.map(({ system }) => system))].sort(),
        evaluation,
        aggregates: evaluation === null ? [] : await listAggregates(this.sql, evaluation, MAX_AGGREGATES),
      };
    });
  }

  /** `nix-channel` asks for the channel's own URL first, and then for the files below it. */
  async send(reply: FastifyReply, channel: ChannelName, file: string | undefined): Promise<void> {
    const { protocol, host, headers } = reply.request;
    void reply.header("cache-control", "private, no-cache");
    if (!file) return reply.send(await this.describe(channel));
    if (file === "binary-cache-url") {
      await this.evaluationOf(channel);
      return reply.type("text/plain").send(this.settings.KILN_PUBLIC_URL ?? `${protocol}://${host}`);
    }
    const format = found(
      ARCHIVES.get(file),
      `${file} in a channel. It has ${[...ARCHIVES.keys()].join(", ")} and binary-cache-url`,
    );
    QUOTAS.downloads.take(reply);
    const { etag, archive } = await this.limit(() => this.archiveOf(channel, format));
    void reply.header("etag", etag);
    await (headers["if-none-match"] === etag ? reply.code(304).send() : reply.type(format.type).send(archive));
  }

  private async archiveOf(channel: ChannelName, format: ArchiveFormat) {
    const builds = await this.buildsOf(channel, await this.evaluationOf(channel));
    for (const build of builds) if (build.unread) build.releaseName = (await this.products.of(build.id)).releaseName;
    const tar = packChannel(channelFiles(builds));
    const etag = `"${createHash("sha256").update(format.program).update(tar).digest("base64url")}"`;
    const archive = this.archives.get(etag) ?? (await compressArchive(tar, format));
    this.archives.set(etag, archive);
    return { etag, archive };
  }

  private async evaluationOf(channel: ChannelName): Promise<number | null> {
    if ("evaluation" in channel) return channel.evaluation;
    const { project, jobset, gate } = channel;
    const { id } = found(await findJobset(this.sql, project, jobset), `jobset ${project}:${jobset}`);
    const evaluation = await findChannelEvaluation(this.sql, id, gate);
    if (gate === null) return evaluation;
    return found(evaluation, `finished evaluation of ${project}:${jobset} in which ${gate} has succeeded`);
  }

  private async buildsOf(channel: ChannelName, evaluation: number | null): Promise<ChannelBuild[]> {
    if (evaluation === null) return [];
    const orEarlier = "gate" in channel && channel.gate === null;
    const builds = await listChannelBuilds(this.sql, evaluation, orEarlier, MAX_PACKAGES + 1);
    if (builds.length <= MAX_PACKAGES) return builds;
    throw new ConflictException(`A channel holds at most ${MAX_PACKAGES} packages. Split the jobset`);
  }
}
