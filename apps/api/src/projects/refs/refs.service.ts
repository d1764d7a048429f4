import type { Approval, Page, Ref, RefsQuery } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { approveCommit, findOpenPullRequest, listRefs } from "@kiln/db/jobsets";
import type { JobsetAddress } from "@kiln/evaluation";
import { Bus } from "@kiln/queue";
import { SQL } from "@kiln/server";
import { ConflictException, Inject, Injectable } from "@nestjs/common";
import { found, numericCursor, toPage } from "../../platform";
import { JobsetsService } from "../jobsets/jobsets.service";

@Injectable()
export class RefsService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly jobsets: JobsetsService,
  ) {}

  async list(owner: JobsetAddress, query: RefsQuery): Promise<Page<Ref>> {
    const { id } = await this.jobsets.find(owner);
    const before = numericCursor(query.cursor, Number.MAX_SAFE_INTEGER);
    const rows = await listRefs(this.sql, id, before, { ...query, limit: query.limit + 1 });
    const page = toPage(rows, query.limit, (row) => row.id);
    return { ...page, items: page.items.map(({ ref }) => ref) };
  }

  async approve(owner: JobsetAddress, number: number, { commit }: Approval): Promise<Ref> {
    const { id } = await this.jobsets.find(owner);
    const find = async () =>
      found(
        await findOpenPullRequest(this.sql, id, number),
        `open pull request ${number} in ${owner.project}:${owner.jobset}`,
      );
    if (!(await approveCommit(this.sql, id, (await find()).ref, commit))) {
      throw new ConflictException(
        `The pull request ${number} is at ${(await find()).head}, not at ${commit}. Review that commit, and approve it instead`,
      );
    }
    this.bus.send("jobsets");
    return find();
  }
}
