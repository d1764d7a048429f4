import type { Graph, GraphNode } from "@kiln/contracts";
import type { Fragment, Queries } from "../connect";

const NODES = 150;

/**
 * Reads the steps that a build had to wait for. Inputs that were already cached when it was queued are only counted.
 */
export async function readGraph(sql: Queries, buildId: number): Promise<Graph> {
  const awaited = (stepId: Fragment) => sql`
    array(
      select dependency_id from edges
      where step_id = ${stepId} and (
        select status <> 'succeeded' or finished_at >= (select created_at from builds where id = ${buildId})
        from steps where id = dependency_id)
      order by dependency_id)`;
  const nodes = await sql<GraphNode[]>`
    with recursive below(id) as (
      select step_id from builds where id = ${buildId} and step_id is not null
      union
      select unnest(${awaited(sql`below.id`)}) from below
    )
    select step.id as step, name, status, dependencies, (
      select count(*) from (
        select unnest(inputs) from derivations where step_id = step.id
        except
        select value from derivations, jsonb_each_text(outputs) where step_id = any(dependencies)) cached
    ) as cached_inputs
    from (select id from below limit ${NODES + 1}) nearest,
      lateral (select id, name, status, ${awaited(sql`nearest.id`)} as dependencies from steps where id = nearest.id limit 1) step`;
  return { items: nodes.slice(0, NODES), complete: nodes.length <= NODES };
}
