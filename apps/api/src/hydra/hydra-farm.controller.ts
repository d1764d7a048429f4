import { text } from "@kiln/contracts";
import { applyDecorators, Controller, Get, HttpCode, Post, Put, Query, Req } from "@nestjs/common";
import { ApiExcludeController } from "@nestjs/swagger";
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { Audited, CurrentCaller, jobsetsParameter, Needs, type Caller } from "../platform";
import { hydra } from "./conventions";
import { HydraBuildsService } from "./hydra-builds.service";
import { HydraProjectsService } from "./hydra-projects.service";

const MAX_HITS = 50;

const SearchQuery = z.object({
  query: text(500).trim().min(1, "must not be empty"),
  limit: z.coerce
    .number()
    .int()
    .default(10)
    .transform((limit) => Math.min(MAX_HITS, Math.max(1, limit))),
});
type SearchQuery = z.infer<typeof SearchQuery>;

const OverviewQuery = z.object({ project: text(1000) });
type OverviewQuery = z.infer<typeof OverviewQuery>;

const PushQuery = z.object({
  force: z.string().optional(),
  repos: z.never("Kiln finds the jobsets of a repository only for a forge's webhook. Name them in jobsets").optional(),
});
type PushQuery = z.infer<typeof PushQuery>;

const Pushes = () =>
  applyDecorators(
    Needs("maintain listed jobsets", { ...hydra(), writes: true }),
    Audited("Trigger jobsets [{jobsetsTriggered}]"),
    HttpCode(200),
  );

@Controller()
@ApiExcludeController()
export class HydraFarmController {
  constructor(
    private readonly projects: HydraProjectsService,
    private readonly builds: HydraBuildsService,
  ) {}

  @Get("search")
  @Needs("read", hydra("/"))
  async search(@Query({ schema: SearchQuery }) { query, limit }: SearchQuery, @CurrentCaller() caller: Caller) {
    return {
      ...(await this.projects.search(query, MAX_HITS, caller)),
      ...(await this.builds.search(query, limit, caller)),
    };
  }

  @Get("status")
  @Needs("read", hydra("/queue"))
  status(@CurrentCaller() caller: Caller) {
    return this.builds.building(caller);
  }

  @Get("api/jobsets")
  @Needs("read", hydra())
  overview(@Query({ schema: OverviewQuery }) { project }: OverviewQuery, @CurrentCaller() caller: Caller) {
    return this.projects.overview(project, caller);
  }

  @Post("api/push")
  @Pushes()
  push(@Query({ schema: PushQuery }) { force }: PushQuery, @Req() request: FastifyRequest) {
    return this.projects.push(jobsetsParameter(request), force !== undefined && !/^(0|false)$/.test(force));
  }

  /** hydra-cli sends a PUT. */
  @Put("api/push")
  @Pushes()
  pushByPut(@Query({ schema: PushQuery }) query: PushQuery, @Req() request: FastifyRequest) {
    return this.push(query, request);
  }

  @Get("api/push")
  @Pushes()
  pushByGet(@Query({ schema: PushQuery }) query: PushQuery, @Req() request: FastifyRequest) {
    return this.push(query, request);
  }
}
