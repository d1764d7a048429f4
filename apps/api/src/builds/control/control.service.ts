import type { Affected, Page, PageQuery, CachedFailure } from "@kiln/contracts";
import type { Sql } from "@kiln/db";
import type { Viewer } from "@kiln/db/accounts";
import { controlBuild, controlEvaluation, findBuild, type Action } from "@kiln/db/builds";
import { clearCachedFailures, listCachedFailures } from "@kiln/db/steps";
import { Bus } from "@kiln/queue";
import { SQL } from "@kiln/server";
import { ConflictException, Inject, Injectable, NotFoundException } from "@nestjs/common";
import { found, numericCursor, toPage } from "../../platform";
import { EvaluationsService } from "../evaluations/evaluations.service";

/** Cancels, restarts and bumps builds, and clears cached failures. */
@Injectable()
export class ControlService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly bus: Bus,
    private readonly evaluations: EvaluationsService,
  ) {}

  async build(id: number, action: Action): Promise<Affected> {
    const count = await controlBuild(this.sql, id, action);
    this.bus.send("steps", "revoked", "evaluations");
    if (count > 0) return { count };
    const { status } = found(await findBuild(this.sql, id), `build ${id}`);
    throw new ConflictException(`There is nothing to ${action}: the status of build ${id} is ${status}`);
  }

  async evaluation(id: number, action: Action): Promise<Affected> {
    await this.evaluations.require(id);
    const count = await controlEvaluation(this.sql, id, action);
    this.bus.send("steps", "revoked", "evaluations");
    return { count };
  }

  async failures({ cursor, limit }: PageQuery, viewer: Viewer): Promise<Page<CachedFailure>> {
    const failures = await listCachedFailures(
      this.sql,
      viewer,
      numericCursor(cursor, Number.MAX_SAFE_INTEGER),
      limit + 1,
    );
    return toPage(failures, limit, ({ step }) => step);
  }

  async clear(step: number | null): Promise<Affected> {
    const count = await clearCachedFailures(this.sql, step);
    if (step !== null && count === 0) throw new NotFoundException(`Step ${step} has no cached failure`);
    return { count };
  }
}
