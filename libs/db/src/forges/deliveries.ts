import type { Jobset, ProjectSettings, WebhookDelivery } from "@kiln/contracts";
import { json, only, type Queries, type Transaction } from "../connect";
import { DECLARATION_JOBSET } from "../jobsets/jobsets";
import { expectCommit } from "./commit-statuses";

/** The newest this many are kept, and with them the memory of their ids. */
const KEPT = 10_000;

export interface NewDelivery extends Pick<
  WebhookDelivery,
  "forge" | "event" | "repository" | "ref" | "commit" | "outcome"
> {
  key: Buffer | null;
}

export interface DeliveryOutcome {
  projectId: number;
  jobset: string | null;
  triggered: boolean;
  outcome: string | null;
}

/** Null if it has come before. */
export async function storeDelivery(tx: Transaction, delivery: NewDelivery): Promise<number | null> {
  const { forge, key, event, repository, ref, commit, outcome } = delivery;
  const { id, repeats } = only(
    await tx<{ id: number; repeats: number }[]>`
      insert into deliveries (forge, key, event, repository, ref, commit, outcome)
      values (${forge}, ${key}, ${event}, ${repository}, ${ref}, ${commit}, ${outcome})
      on conflict (key) do update set repeats = deliveries.repeats + 1
      returning id, repeats`,
  );
  if (repeats > 0) return null;
  await tx`delete from deliveries where id = any(array(select id from deliveries where id <= ${id - KEPT} for update skip locked))`;
  return id;
}

export async function storeDeliveryOutcomes(
  tx: Transaction,
  deliveryId: number,
  effects: readonly DeliveryOutcome[],
): Promise<void> {
  await tx`
    insert into delivery_effects (delivery_id, project_id, jobset, triggered, outcome)
    select ${deliveryId}, * from jsonb_to_recordset(${json(tx, effects)})
      as effect("projectId" int, jobset text, triggered boolean, outcome text)`;
}

/** Those that concerned the project, with only what they meant to it. With no project, all. */
export function listDeliveries(sql: Queries, projectId: number | null, before: number, limit: number) {
  const concerned =
    projectId === null
      ? sql``
      : sql`and id = any(array(
          select distinct delivery_id from delivery_effects where project_id = ${projectId} and delivery_id < ${before}
          order by delivery_id desc limit ${limit}))`;
  return sql<WebhookDelivery[]>`
    select id, forge, event, repository, ref, commit, repeats, received_at,
      coalesce(effects.triggered, '{}') as jobsets_triggered, coalesce(effects.outcome, deliveries.outcome) as outcome
    from deliveries, lateral (
      select array_agg(name || ':' || jobset order by name, jobset) filter (where triggered) as triggered,
        string_agg(name || ':' || jobset || ' ' || outcome, '; ' order by name, jobset) as outcome
      from delivery_effects join projects on projects.id = project_id
      where delivery_id = deliveries.id and project_id = coalesce(${projectId}, project_id)
    ) effects
    where id < ${before} ${concerned} order by id desc limit ${limit}`;
}

export interface Follower
  extends
    Pick<Jobset, "project" | "name" | "enabled" | "source" | "inputs" | "branches" | "requests">,
    Pick<ProjectSettings, "private" | "declaration"> {
  id: number;
  projectId: number;
}

/** A first sieve: the jobsets whose settings hold one of these words, in any letter case. With no projects, of all. */
export const listFollowers = (sql: Queries, words: readonly string[], projectIds: readonly number[] | null) => sql<
  Follower[]
>`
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

/** Triggers a jobset's own source, where `commit` is expected. */
export async function triggerByPush(tx: Transaction, jobsetId: number, commit: string | null): Promise<void> {
  const [jobset] = await tx<{ triggers: number }[]>`
    update jobsets set triggers = triggers + 1 where id = ${jobsetId} returning triggers`;
  if (jobset && commit !== null) await expectCommit(tx, { jobsetId, ref: null, commit, trigger: jobset.triggers });
}
