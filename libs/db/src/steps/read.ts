import type { RunningStep, Step } from "@kiln/contracts";
import { only, type Fragment, type Queries } from "../connect";
import { hasBuild } from "../jobs/status";
import { runningSteps } from "../machines/running-steps";
import { UNFINISHED } from "./transitions";

export interface StepWait {
  classId: number;
  faultedOn: number[];
  avoided: number[];
  workersLost: number;
  /** When its pause ends. */
  retryAt: string | null;
  /** The names of the first few steps that it waits for, and how many there are. */
  awaited: string[];
  awaitedCount: number;
}

export async function readSteps(sql: Queries, ids: readonly number[]) {
  const rows = await sql<(Omit<Step, "reason"> & StepWait)[]>`
  select steps.id, name, drv_path, class_id, faulted_on, avoided, workers_lost, retry_at, system, features, status,
    coalesce(error, (select format('Its dependency %s did not build', name) from steps cause where cause.id = steps.cause_id))
      as error,
    array(select dependency_id from edges where step_id = steps.id) as dependencies,
    array(
      select (select name from steps dependency where dependency.id = dependency_id)
      from edges where step_id = steps.id and pending limit 10
    ) as awaited,
    (select count(*) from edges where step_id = steps.id and pending) as awaited_count,
    (select coalesce(jsonb_agg(jsonb_build_object(
        'id', attempts.id, 'machine', (select name from machines where id = machine_id), 'status', attempts.status,
        'phase', phase, 'error', attempts.error, 'startedAt', iso(started_at), 'finishedAt', iso(attempts.finished_at),
        'readyAt', iso(attempts.ready_at), 'milliseconds', milliseconds) order by attempts.id), '[]')
     from attempts where step_id = steps.id) as attempts
  from unnest(${ids}::bigint[]) with ordinality asked(id, position),
    lateral (select * from steps where id = asked.id limit 1) steps,
    lateral (select system, features from classes where id = class_id limit 1) class
  order by position`;
  return rows.map(({ classId, faultedOn, avoided, workersLost, retryAt, awaited, awaitedCount, ...step }) => ({
    step,
    wait: { classId, faultedOn, avoided, workersLost, retryAt, awaited, awaitedCount },
  }));
}

/** A step, and then those below it, nearest first. The walk stops once the page is full. */
export async function stepsBelow(sql: Queries, id: number, offset: number, limit: number): Promise<number[]> {
  const rows = await sql<{ id: number }[]>`
    with recursive below(id) as (
      select ${id}::bigint
      union
      select unnest(array(select dependency_id from edges where step_id = below.id order by dependency_id)) from below
    )
    select id from below offset ${offset} limit ${limit}`;
  return rows.map((row) => row.id);
}

/** The table `needed(id)`, for a `with recursive`: the steps in `roots`, and all that they still wait for. */
export const neededBy = (sql: Queries, roots: Fragment) => sql`
  needed(id) as (
    ${roots}
    union
    select unnest(array(select dependency_id from edges where step_id = needed.id and pending)) from needed
  )`;

export interface Work {
  stepsLeft: number;
  running: RunningStep[];
  readyClasses: number[];
}

/** The steps of an evaluation's unfinished builds. */
export const stepsOfEvaluation = (sql: Queries, evaluationId: number) => sql`
  select step_id from builds
  where jobset_id = (select jobset_id from evaluations where id = ${evaluationId}) and status in ('queued', 'building')
    and ${hasBuild(sql, sql`${evaluationId}`)}`;

export async function readWork(sql: Queries, evaluationId: number): Promise<Work> {
  return only(
    await sql<Work[]>`
      with recursive ${neededBy(sql, stepsOfEvaluation(sql, evaluationId))}, work as (
        select step.* from needed,
          lateral (select id, status, class_id from steps where id = needed.id and status = any(${UNFINISHED}) limit 1) step
      )
      select (select count(*) from work) as steps_left,
        array(select distinct class_id from work where status = 'ready') as ready_classes,
        ${runningSteps(sql, sql`step_id = any(array(select id from work where status = 'running'))`)} as running`,
  );
}

export interface AttemptLog {
  log: string;
  /** Its worker may still write to the log. */
  open: boolean;
}

const logColumns = (sql: Queries) => sql`log, process_id is not null as open`;

export async function findAttemptLog(sql: Queries, id: number): Promise<AttemptLog | undefined> {
  return (await sql<AttemptLog[]>`select ${logColumns(sql)} from attempts where id = ${id}`)[0];
}

export async function findLatestLog(sql: Queries, drvPath: string): Promise<AttemptLog | undefined> {
  const [row] = await sql<AttemptLog[]>`
    select ${logColumns(sql)} from attempts
    where step_id = (select id from steps where drv_path = ${drvPath}) and phase <> 'copying'
    order by id desc limit 1`;
  return row;
}
