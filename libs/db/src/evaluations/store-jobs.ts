import type { Meta } from "@kiln/contracts";
import type { StorePath } from "@kiln/nix-core";
import { insertCachePaths, type CachePath } from "../cache/paths";
import { json, storable, type Sql, type Transaction } from "../connect";
import { lock } from "../locks";
import { statusFromStep } from "../steps/build-status";
import { storeSteps, type Outputs, type PlannedStep } from "../steps/store-steps";
import { isCurrent, type EvaluationRun } from "./queue";

export interface PlannedJob {
  name: string;
  drvPath: StorePath;
  system: string;
  outputs: Outputs;
  meta: Meta;
  constituents: string[] | null;
  constituentDrvs: StorePath[];
  /** Every output is in a cache. Otherwise the derivation is a step. */
  cached: boolean;
}

export interface Plan {
  steps: PlannedStep[];
  jobs: PlannedJob[];
  errors: { name: string; message: string }[];
}

/**
 * Indexes sources that a run has published, unless the run is no longer current. Its holds have then ended, so the
 * collector may have deleted the files.
 */
export async function storeSources(sql: Sql, run: EvaluationRun, sources: readonly CachePath[]): Promise<void> {
  await sql.begin(async (tx) => {
    const current = await tx`select from evaluations where ${isCurrent(tx, run)} for share`;
    if (current.count > 0) await insertCachePaths(tx, sources);
  });
}

/** Stores one batch of an evaluation's jobs, with their builds and steps. False if the run is no longer current. */
export async function storePlan(sql: Sql, run: EvaluationRun, { steps, jobs, errors }: Plan): Promise<boolean> {
  return sql.begin(async (tx) => {
    const [, current] = await tx.batch([lock(tx, "graph"), tx`select from evaluations where ${isCurrent(tx, run)}`]);
    if (current.count === 0) return false;

    const wanted = jobs
      .filter((job) => !job.cached)
      .map(({ drvPath, meta: { priority, timeout, maxSilent } }) => {
        return [drvPath, { priority, timeout, maxSilent, downstreamSeconds: 0 }] as const;
      });
    await storeSteps(tx, run.jobsetId, steps, wanted);

    const names = [...jobs, ...errors].map(({ name }) => name);
    await tx.batch([
      upsertBuilds(tx, run.jobsetId, jobs),
      tx`
        insert into jobs (evaluation_id, name, build_id, error)
        select ${run.id}, found.name,
          (select id from builds where jobset_id = ${run.jobsetId} and job = found.name and drv_path = found.drv_path), error
        from unnest(
          ${names}::text[],
          ${jobs.map((job) => job.drvPath)}::text[],
          ${[...jobs.map(() => null), ...errors.map(({ message }) => storable(message))]}::text[]
        ) as found(name, drv_path, error)
        -- A run that was restarted may get further than the one before.
        on conflict (evaluation_id, name) do update set build_id = excluded.build_id, error = excluded.error
        where jobs.error is not null`,
    ]);
    return true;
  });
}

// A job whose derivation has not changed keeps its build. If that build had been given up, it is queued again.
const upsertBuilds = (tx: Transaction, jobsetId: number, jobs: readonly PlannedJob[]) => tx`
  insert into builds as old
    (jobset_id, job, drv_path, system, outputs, meta, constituents, constituent_drvs, step_id, status, finished_at)
  select distinct on (build.name) ${jobsetId}, build.name, build.drv_path, system, outputs, meta, constituents,
    constituent_drvs, step.id, ${statusFromStep(tx)}, case when step.id is null or step.finished_at is not null then now() end
  from (
    select name, system, meta, constituents, cached, "drvPath" as drv_path, "constituentDrvs" as constituent_drvs,
      -- Content-addressed outputs have no paths in the plan, but their step may have succeeded since it was made.
      coalesce(case when outputs <> jsonb_strip_nulls(outputs) then (
        select known.outputs from derivations known
        where step_id = (select id from steps where drv_path = "drvPath" and status = 'succeeded')
      ) end, outputs) as outputs
    from jsonb_to_recordset(${json(tx, jobs)}) as job(
      name text, "drvPath" text, system text, outputs jsonb, meta jsonb, constituents text[], "constituentDrvs" text[],
      cached boolean)
  ) build
  left join lateral (
    select id, status, finished_at from steps
    where drv_path = build.drv_path and (not cached or status = 'succeeded') limit 1
  ) step on true
  on conflict (jobset_id, job, drv_path) do update
  set outputs = excluded.outputs, meta = excluded.meta, step_id = excluded.step_id, status = excluded.status,
    finished_at = case when old.status = excluded.status then old.finished_at else excluded.finished_at end,
    earlier_timeout = case when old.status in ('queued', 'building')
      then greatest(old.earlier_timeout, (old.meta->>'timeout')::int) end,
    earlier_max_silent = case when old.status in ('queued', 'building')
      then greatest(old.earlier_max_silent, (old.meta->>'maxSilent')::int) end
  where (old.outputs, old.meta, old.step_id, old.status)
    is distinct from (excluded.outputs, excluded.meta, excluded.step_id, excluded.status)`;
