import { AuditEntry, pageOf, PageQuery, type Page } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { listAudit } from "@kiln/db/accounts";
import { SQL } from "@kiln/server";
import { Controller, Get, Inject, Query } from "@nestjs/common";
import { Answers, NameParam, Needs, numericCursor, Summary, toPage } from "../platform";

@Controller("api/v1")
export class AuditController {
  constructor(@Inject(SQL) private readonly sql: Sql) {}

  @Get("audit")
  @Summary("List the farm's audit log, the newest first")
  @Needs("administer")
  @Answers(pageOf(AuditEntry))
  ofFarm(@Query({ schema: PageQuery }) query: PageQuery) {
    return this.page(null, query);
  }

  @Get("projects/:project/audit")
  @Summary("List a project's audit log, the newest first")
  @Needs("maintain project")
  @Answers(pageOf(AuditEntry))
  ofProject(@NameParam("project") project: string, @Query({ schema: PageQuery }) query: PageQuery) {
    return this.page(project, query);
  }

  private async page(project: string | null, { cursor, limit }: PageQuery): Promise<Page<AuditEntry>> {
    const before = numericCursor(cursor, Number.MAX_SAFE_INTEGER);
    return toPage(await listAudit(this.sql, project, before, limit + 1), limit, ({ id }) => id);
  }
}
