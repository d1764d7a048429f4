import { unindexedStatus, type Queries } from "../connect";

/**
 * The status of the row `build`, whose step is the row `step`. If there is no step, the outputs were in a cache. An
 * aggregate has failed if the output of any constituent marks a failure, even though their steps succeeded.
 */
export const statusFromStep = (sql: Queries) => sql`
  case
    when step.status in ('waiting', 'resolving', 'ready') then 'queued'
    when step.status = 'running' then 'building'
    when step.status <> 'succeeded' then step.status
    when exists (
      select from cache_paths where path = any(array(select value from jsonb_each_text(build.outputs))) and marks_failure
    ) or exists (
      select from cache_paths where deriver = any(build.constituent_drvs) and marks_failure
    ) or exists (
      -- A content-addressed path may have been published first for another derivation.
      select from unnest(build.constituent_drvs) member(drv_path), jsonb_each_text((
        select outputs from derivations
        where step_id = (select id from steps where drv_path = member.drv_path) and floating is not null)) output
      where (select marks_failure from cache_paths where path = output.value)
    ) then 'failed-with-output'
    else 'succeeded'
  end`;

/** A build that has its outputs, or was cancelled, stays as it is. */
const followsItsStep = (sql: Queries) =>
  sql`${unindexedStatus(sql)} not in ('succeeded', 'failed-with-output', 'cancelled')`;

/** Brings the builds of these steps up to date. */
export const syncBuildStatuses = (sql: Queries, stepIds: readonly number[]) => sql`
  update builds build
  set (status, finished_at) = (select ${statusFromStep(sql)}, step.finished_at from steps step where id = build.step_id)
  where step_id = any(${stepIds}) and ${followsItsStep(sql)}`;

/** A much cheaper `syncBuildStatuses` for steps that have just started. */
export const markBuildsBuilding = (sql: Queries, stepIds: readonly number[]) => sql`
  update builds set status = 'building' where step_id = any(${stepIds}) and ${followsItsStep(sql)}`;
