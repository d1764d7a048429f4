// A step runs under the most generous limits of those that want it, and a failure by a limit stands only for that
// limit or a lower one.
import type { StorePath } from "@kiln/nix-core";
import {
  allowsMore,
  limitsBelow,
  timeLimits,
  type ExceededLimit,
  type TimeLimits,
  type Wanters,
} from "@kiln/scheduler";
import { only, type Queries, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";
import { requeueSteps } from "./transitions";

const resolvedPath = (sql: Queries, stepId: string) =>
  sql`(select resolved->>'drvPath' from derivations where step_id = ${sql(stepId)})`;

/**
 * The `Wanters` of the row `steps`. A step that waits because it resolves to the same derivation is no dependent: its
 * own wanters count instead. `offset 0` makes PostgreSQL look rows up by key, and not by status.
 */
export const wantersColumn = (sql: Queries) => sql`(
  with same(id) as materialized (
    select steps.id
    union
    select step_id from derivations twin
    where resolved is not null and resolved->>'drvPath' = ${resolvedPath(sql, "steps.id")}
      and (select status from steps other where other.id = twin.step_id) = 'waiting'
  )
  select jsonb_build_object(
    'jobs', array(
      select distinct jsonb_build_object(
        'timeout', greatest((meta->>'timeout')::int, earlier_timeout),
        'maxSilent', greatest((meta->>'maxSilent')::int, earlier_max_silent))
      from same, lateral (select * from builds where step_id = same.id offset 0) build
      where build.status in ('queued', 'building')),
    'dependents', array(
      select distinct jsonb_build_object('timeout', dependent.timeout, 'maxSilent', dependent.max_silent)
      from same, lateral (select step_id from edges where dependency_id = same.id offset 0) edge,
        lateral (select * from steps other where other.id = edge.step_id offset 0) dependent
      where dependent.status = 'waiting' and dependent.id not in (select id from same))))`;

/** The limits for a step as they are now. They change while it runs, as builds come and go. */
export async function readTimeLimits(sql: Queries, stepId: number): Promise<TimeLimits> {
  const { wanters, ...inherited } = only(
    await sql<(TimeLimits & { wanters: Wanters })[]>`
      select timeout, max_silent, ${wantersColumn(sql)} as wanters from steps where id = ${stepId}`,
  );
  return timeLimits(inherited, wanters);
}

/**
 * Records the limit, if any, that has ended an attempt. If someone who allows more has come to want the step since its
 * worker last looked, this queues the step again and returns true. The caller holds the lock on the graph.
 */
export async function requeueIfLimitRose(tx: Transaction, stepId: number, exceeded?: ExceededLimit): Promise<boolean> {
  const { limit = null, value = null } = exceeded ?? {};
  await tx`update steps set exceeded_limit = ${limit}, exceeded_value = ${value} where id = ${stepId}`;
  if (!exceeded || !allowsMore(await readTimeLimits(tx, stepId), exceeded)) return false;
  await requeueSteps(tx, [stepId]);
  return true;
}

/** Finds the steps that stand in the way of these demands only because they timed out under a lower limit. */
export async function findOutgrownTimeouts(tx: Transaction, demands: ReadonlyMap<StorePath, TimeLimits>) {
  if (demands.size === 0) return [];
  const rows = await tx<(ExceededLimit & { id: number; drvPath: StorePath; own: boolean })[]>`
    select cause.id, wanted.drv_path, cause.exceeded_limit as limit, cause.exceeded_value as value,
      cause.id = wanted.id or coalesce(${resolvedPath(tx, "cause.id")} = ${resolvedPath(tx, "wanted.id")}, false) as own
    from unnest(${[...demands.keys()]}::text[]) asked(path),
      lateral (select id, drv_path, cause_id from steps where drv_path = path limit 1) wanted,
      lateral (select * from steps where id = coalesce(wanted.cause_id, wanted.id) limit 1) cause
    where cause.status = 'timed-out' and cause.exceeded_limit is not null`;
  return rows.flatMap(({ id, drvPath, own, ...exceeded }) => {
    const limits = demands.get(drvPath);
    return limits && allowsMore(own ? limits : limitsBelow(limits), exceeded) ? [id] : [];
  });
}

/** Clears the cached failures of steps whose log or outputs were too large for lower limits than these, in MiB. */
export async function clearOutgrownSizeFailures(sql: Sql, logSize: number, outputSize: number): Promise<void> {
  const outgrown = (on: Queries) => on`
    status in ('log-limit', 'output-limit') and not failure_cleared
      and exceeded_value < case status when 'log-limit' then ${logSize}::int else ${outputSize}::int end`;
  if ((await sql`select from steps where ${outgrown(sql)} limit 1`).count === 0) return;
  await sql.begin(async (tx) => {
    await lock(tx, "graph");
    await tx`update steps set failure_cleared = true where ${outgrown(tx)}`;
  });
}
