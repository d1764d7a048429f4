import type { Sql } from "@kiln/db";
import { findBase, findJobset, findLatestEvaluation, type RefCheck, type RefOutcome } from "@kiln/db/jobsets";
import { repositoryKey } from "@kiln/evaluation";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { EvaluatorService } from "../../platform";
import { recipeOf } from "../jobsets/recipe";
import { ownSource, recipeAt } from "../refs/following";
import { CheckService } from "./check.service";
import { RefScanService } from "./ref-scan.service";

/** Checks one branch or pull request of a jobset, and decides whether it needs an evaluation. */
@Injectable()
export class RefCheckService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly evaluator: EvaluatorService,
    private readonly checks: CheckService,
    private readonly scans: RefScanService,
  ) {}

  async check(check: RefCheck, signal: AbortSignal): Promise<RefOutcome> {
    const { project, jobsetId, ref, kind } = check;
    const jobset = (await findJobset(this.sql, project, check.jobset))?.jobset;
    const source = jobset && ownSource(jobset);
    if (!jobset?.source || !source || repositoryKey(source.url) !== check.repository) return { gone: true };
    if (check.awaitsApproval) return {};
    if (check.awaitsConfirmation && !(await this.scans.confirmsOrigin(check, source, signal))) return { fork: true };

    // A pull request's ref is never resolved again, because it may have moved past the commit that was approved.
    let head: string | undefined = check.head;
    if (kind === "branch") {
      const remote = await this.evaluator.call(
        "listRefs",
        { project, source: { ...source, ref }, patterns: [ref] },
        signal,
      );
      head = remote.refs.get(ref);
      if (head === undefined) return { gone: true };
    }

    const earlier = kind === "branch" ? await findLatestEvaluation(this.sql, jobsetId, ref, "evaluated") : undefined;
    const base = earlier ? undefined : await findBase(this.sql, jobsetId, check.target);
    const unlocked = recipeAt(recipeOf({ ...jobset, source: jobset.source }), ref, head);
    const toLock = { recipe: unlocked, owner: { project, jobset: check.jobset }, previous: (earlier ?? base)?.recipe };
    const recipe = await this.evaluator.call("lockInputs", toLock, signal);
    const last = await findLatestEvaluation(this.sql, jobsetId, ref);
    return (await this.checks.isWorthEvaluating(check, recipe, last)) ? { head, recipe, base: base?.id } : { head };
  }
}
