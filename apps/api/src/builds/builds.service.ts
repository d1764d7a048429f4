import type { Build, Page, PageQuery, Step } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import { findBuild } from "@kiln/db/builds";
import { readSteps, stepsBelow } from "@kiln/db/steps";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { found, numericCursor, toPage } from "../platform";
import { WaitReasons } from "./queue/wait-reasons";

@Injectable()
export class BuildsService {
  constructor(@Inject(SQL) private readonly sql: Sql) {}

  async get(id: number): Promise<Build> {
    return found(await findBuild(this.sql, id), `build ${id}`);
  }

  async steps(id: number, { cursor, limit }: PageQuery): Promise<Page<Step>> {
    const { step } = await this.get(id);
    const offset = numericCursor(cursor, 0);
    const ids = step === null ? [] : await stepsBelow(this.sql, step, offset, limit + 1);
    return toPage(await this.describe(ids), limit, () => offset + limit);
  }

  async step(id: number): Promise<Step> {
    return found((await this.describe([id]))[0], `step ${id}`);
  }

  private async describe(ids: readonly number[]): Promise<Step[]> {
    const rows = await readSteps(this.sql, ids);
    const reasons = await WaitReasons.forSteps(this.sql, rows);
    return rows.map((row) => ({ ...row.step, reason: reasons.whyWaiting(row) }));
  }
}
