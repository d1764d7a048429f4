import type { Jobset, ProjectSettings } from "@kiln/contracts";
import type { Queries, Transaction } from "../connect";
import { expectCommit } from "../forges/commit-statuses";
import { DECLARATION_JOBSET } from "./jobsets";

export interface CandidateJobset
  extends
    Pick<Jobset, "project" | "name" | "enabled" | "source" | "inputs" | "branches" | "requests">,
    Pick<ProjectSettings, "private" | "declaration"> {
  id: number;
  projectId: number;
}

/**
 * Lists the jobsets that a webhook may concern: those whose settings contain one of these words, in any letter case.
 * The caller makes the exact match. With null for `projectIds`, all projects are searched.
 */
export const listCandidateJobsets = (
  sql: Queries,
  words: readonly string[],
  projectIds: readonly number[] | null,
) => sql<CandidateJobset[]>`
  select * from (
    select jobsets.id, project_id, projects.name as project, jobsets.name, private, source, inputs, branches, requests,
      jobsets.enabled and projects.enabled as enabled,
      case when jobsets.name = ${DECLARATION_JOBSET} then declaration end as declaration
    from jobsets join projects on projects.id = project_id
    where ${projectIds === null ? sql`true` : sql`project_id = any(${projectIds}::int[])`}
  ) jobset
  where exists (
    select from unnest(${words}::text[]) word where strpos(lower(concat(source, inputs, declaration)), lower(word)) > 0)
  order by id`;

/**
 * Counts a trigger after a push to any of the jobset's inputs. The API's `TriggersService` then takes the jobset
 * (`takeCheck`), locks its inputs (`CheckService`) and queues an evaluation (`finishCheck`). If `commit` is given, its
 * statuses become due.
 */
export async function triggerByPush(tx: Transaction, jobsetId: number, commit: string | null): Promise<void> {
  const [jobset] = await tx<{ triggers: number }[]>`
    update jobsets set triggers = triggers + 1 where id = ${jobsetId} returning triggers`;
  if (jobset && commit !== null) await expectCommit(tx, { jobsetId, ref: null, commit, trigger: jobset.triggers });
}
