import type { Sql } from "@kiln/db";
import { findBase, findJobset, findLatestEvaluation, type RefCheck, type RefOutcome } from "@kiln/db/jobsets";
import { SQL } from "@kiln/server";
import { Inject, Injectable } from "@nestjs/common";
import { repositoryKey } from "../../forges/repository";
import { LockerService } from "../../inputs/locker.service";
import { RepositoriesService } from "../../inputs/repositories.service";
import { CheckService } from "../check.service";
import { recipeOf } from "../recipe";
import { ownSource, recipeAt } from "./following";

/** Looks at one branch or request of a jobset, and decides whether it calls for an evaluation. */
@Injectable()
export class RefCheckService {
  constructor(
    @Inject(SQL) private readonly sql: Sql,
    private readonly locker: LockerService,
    private readonly repositories: RepositoriesService,
    private readonly checks: CheckService,
  ) {}

  async check(check: RefCheck, signal: AbortSignal): Promise<RefOutcome> {
    const { project, jobsetId, ref, kind } = check;
    const jobset = (await findJobset(this.sql, project, check.name))?.jobset;
    const source = jobset && ownSource(jobset);
    if (!jobset?.source || !source || repositoryKey(source.url) !== check.repository) return { gone: true };
    if (check.awaitsApproval) return {};

    // A request's ref is never resolved: it may have moved past the commit that was approved.
    let head: string | undefined = check.head;
    if (kind === "branch") {
      const access = await this.repositories.access(project, signal);
      head = (await this.repositories.mirrors.listRefs({ ...source, ref }, [ref], access)).refs.get(ref);
      if (head === undefined) return { gone: true };
    }

    const earlier = kind === "branch" ? await findLatestEvaluation(this.sql, jobsetId, ref, "evaluated") : undefined;
    const base = earlier ? undefined : await findBase(this.sql, jobsetId, check.target);
    const unlocked = recipeAt(recipeOf({ ...jobset, source: jobset.source }), ref, head);
    const recipe = await this.locker.lock(unlocked, { project, jobset: check.name }, signal, (earlier ?? base)?.recipe);
    const last = await findLatestEvaluation(this.sql, jobsetId, ref);
    return (await this.checks.isWorthEvaluating(check, recipe, last)) ? { head, recipe, base: base?.id } : { head };
  }
}
