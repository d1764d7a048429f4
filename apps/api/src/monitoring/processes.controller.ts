import { pageOf, PageQuery, Process, type Page } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { listProcesses } from "@kiln/db/processes";
import { SQL } from "@kiln/server";
import { Controller, Get, Inject, Query } from "@nestjs/common";
import { Answers, Needs, Summary, toPage } from "../platform";

@Controller("api/v1/processes")
export class ProcessesController {
  constructor(@Inject(SQL) private readonly sql: Sql) {}

  @Get()
  @Summary("List the API and worker processes")
  @Needs("administer")
  @Answers(pageOf(Process))
  async list(@Query({ schema: PageQuery }) { cursor, limit }: PageQuery): Promise<Page<Process>> {
    return toPage(await listProcesses(this.sql, cursor ?? "", limit + 1), limit, ({ id }) => id);
  }
}
