import { randomUUID } from "node:crypto";
import { parseSha256, parseStorePath } from "@kiln/nix-core";
import { freeSlots } from "@kiln/scheduler";
import { findCachedPaths } from "../src/cache/paths";
import { idsOf, type Sql } from "../src/connect";
import { ensureUploadJobset, queueEvaluation, takeEvaluation, type EvaluationRun } from "../src/evaluations/queue";
import type { Plan } from "../src/evaluations/store-jobs";
import { syncMachines } from "../src/machines/configure";
import { registerProcess } from "../src/processes/processes";
import type { Outcome } from "../src/steps/attempts";
import { claimSteps } from "../src/steps/claim";
import { findUnfinishedOrFailedSteps } from "../src/steps/store-steps";
import type { Graph } from "./model.fixture";

const SYSTEM = "x86_64-linux";
const META = { description: null, license: null, homepage: null, maintainers: [], priority: 100, timeout: 60 };

export const outPath = (node: number) => parseStorePath(`/nix/store/${"0".repeat(32)}-${node}`);
const drvPath = (node: number) => parseStorePath(`${outPath(node)}.drv`);

/** Leaves an empty farm with a machine of one slot and a machine of two. */
export async function emptyFarm(sql: Sql): Promise<void> {
  const tables = "projects attempts edges steps serve_sessions processes cache_paths machine_paths usage durations";
  await sql.unsafe(tables.replace(/\w+/g, "delete from $&;")).simple();
  const machine = {
    systems: [SYSTEM],
    key: null,
    speed: 1,
    supportedFeatures: [],
    mandatoryFeatures: [],
    hostKey: null,
  };
  const machines = [1, 2].map((maxJobs) => ({ ...machine, name: `ssh://with-${maxJobs}`, maxJobs }));
  await syncMachines(sql, machines, null);
  // No worker runs here to give them their trial builds.
  await sql`update machines set needs_trial = false`;
}

export async function startProcess(sql: Sql): Promise<string> {
  const id = randomUUID();
  await registerProcess(sql, id, { role: "worker", host: "here", pid: 1, machineSelector: "", draining: false }, 3600);
  return id;
}

export async function startRun(sql: Sql, jobset: string): Promise<EvaluationRun> {
  const recipe = { source: "src", flakeReference: false, file: null, inputs: {}, systems: null };
  await queueEvaluation(sql, await ensureUploadJobset(sql, jobset), { ...recipe, allowImportFromDerivation: false });
  const run = await takeEvaluation(sql, await startProcess(sql), []);
  if (!run) throw new Error("The evaluation was not queued");
  return run;
}

/** Walks down from the jobs as the planner does: to what is cached, or is a step already. */
export async function plan(sql: Sql, graph: Graph, jobs: readonly number[]): Promise<Plan> {
  const nodes = [...graph.keys()];
  const cached = await findCachedPaths(sql, nodes.map(outPath));
  const known = await findUnfinishedOrFailedSteps(sql, nodes.map(drvPath));
  const lacking = (node: number) => !cached.has(outPath(node));
  const isNew = (node: number) => lacking(node) && !known.has(drvPath(node));
  const steps = new Set(jobs.filter(isNew));
  for (const node of steps) for (const below of graph[node] ?? []) if (isNew(below)) steps.add(below);
  const common = (node: number) => ({
    name: String(node),
    drvPath: drvPath(node),
    system: SYSTEM,
    outputs: { out: outPath(node) },
  });
  return {
    errors: [],
    jobs: jobs.map((node) => ({
      ...common(node),
      meta: { ...META, maxSilent: 60 },
      constituents: null,
      constituentDrvs: [],
      cached: !lacking(node),
    })),
    steps: [...steps].map((node) => ({
      ...common(node),
      features: [],
      prefersLocal: false,
      needsResolving: false,
      text: Buffer.from("Derive()"),
      inputs: (graph[node] ?? []).map(outPath),
      floating: null,
      dependencies: (graph[node] ?? []).filter(lacking).map(drvPath),
    })),
  };
}

/** Offers every step, ready or not, as a stale queue might, and fills up to `limit` of the free slots. */
export async function claim(sql: Sql, processId: string, limit: number) {
  const offered = idsOf(await sql<{ id: number }[]>`select id from steps`);
  return claimSteps(sql, processId, offered, ({ candidates, machines }) => {
    const slots = machines.flatMap((machine) => Array<number>(freeSlots(machine)).fill(machine.id)).slice(0, limit);
    const steps = idsOf(candidates).sort((a, b) => a - b);
    return slots.flatMap((machineId, index) => steps.slice(index, index + 1).map((stepId) => ({ stepId, machineId })));
  });
}

export function success(node: number): Outcome {
  const nar = { narHash: parseSha256("0".repeat(64)), narSize: 1, references: [], deriver: drvPath(node), ca: null };
  const file = { ...nar, path: outPath(node), url: "nar/0.nar.zst", compression: "zstd", marksFailure: false };
  return { status: "succeeded", published: [file], realisations: [], built: true };
}

/** What is wrong with the stored graph, whatever led to it. */
export async function inconsistencies(sql: Sql): Promise<string[]> {
  const rows = await sql<{ fault: string }[]>`
    with link as (
      select step.id, step.name, step.status, step.cause_id, pending, below.status as below,
        coalesce(below.cause_id, below.id) as below_cause
      from edges join steps step on step.id = step_id join steps below on below.id = dependency_id
    ), busy as (select * from attempts where status = 'running')
    select name || ' has an edge with the wrong mark' as fault from link where pending = (below = 'succeeded')
    union all select name || ' is ' || status || ' before its dependency' from link
      where pending and status not in ('waiting', 'dependency-failed', 'cancelled')
    union all select name || ' waits for a step that is ' || below from link
      where status = 'waiting' and below not in ('waiting', 'ready', 'running', 'succeeded')
    union all select name || ' waits for nothing' from steps
      where status = 'waiting' and retry_at is null and id not in (select id from link where pending)
    union all select name || ' has a cause that is not below it' from steps
      where cause_id is not null and (id, cause_id) not in (select id, below_cause from link)
    union all select step.name || ' has a cause that is ' || cause.status
      from steps step join steps cause on cause.id = step.cause_id
      where cause.status not in ('failed', 'timed-out', 'aborted', 'unsupported')
    union all select name || ' disagrees with its attempts' from steps
      where (status = 'running') <> (id in (select step_id from busy))
    union all select name || ' has the wrong finishing time' from steps
      where (status in ('waiting', 'ready', 'running')) <> (finished_at is null)
    union all select 'build ' || job || ' has the wrong finishing time' from builds
      where (status in ('queued', 'building')) <> (finished_at is null)
    union all select 'an attempt runs without a slot or a lease' from busy
      where slot is null or not exists (select from processes where id = process_id)
    union all select name || ' runs more than its slots' from machines
      where max_jobs < (select count(*) from attempts where machine_id = machines.id and slot is not null)`;
  return rows.map(({ fault }) => fault);
}
