import type { WebhookDelivery } from "@kiln/contracts";
import { json, only, type Queries, type Transaction } from "../connect";

/** How many deliveries are kept. A repeat is recognised only while the original is among them. */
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

/** Returns the delivery's id, or null if it is a repeat of an earlier one. */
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
  outcomes: readonly DeliveryOutcome[],
): Promise<void> {
  await tx`
    insert into delivery_outcomes (delivery_id, project_id, jobset, triggered, outcome)
    select ${deliveryId}, * from jsonb_to_recordset(${json(tx, outcomes)})
      as stored("projectId" int, jobset text, triggered boolean, outcome text)`;
}

/**
 * Lists the deliveries that concerned a project, with only that project's outcomes. With null, lists all deliveries.
 */
export function listDeliveries(sql: Queries, projectId: number | null, before: number, limit: number) {
  const concerned =
    projectId === null
      ? sql``
      : sql`and id = any(array(
          select distinct delivery_id from delivery_outcomes where project_id = ${projectId} and delivery_id < ${before}
          order by delivery_id desc limit ${limit}))`;
  return sql<WebhookDelivery[]>`
    select id, forge, event, repository, ref, commit, repeats, received_at,
      coalesce(outcomes.triggered, '{}') as jobsets_triggered, coalesce(outcomes.outcome, deliveries.outcome) as outcome
    from deliveries, lateral (
      select array_agg(name || ':' || jobset order by name, jobset) filter (where triggered) as triggered,
        string_agg(name || ':' || jobset || ' ' || outcome, '; ' order by name, jobset) as outcome
      from delivery_outcomes join projects on projects.id = project_id
      where delivery_id = deliveries.id and project_id = coalesce(${projectId}, project_id)
    ) outcomes
    where id < ${before} ${concerned} order by id desc limit ${limit}`;
}
