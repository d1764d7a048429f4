import { readdirSync } from "node:fs";
import { join } from "node:path";
import type { Evaluation, Job, Machine, Page, Process } from "@kiln/contracts";
import { fetchFromFarm, waitFor } from "@kiln/testkit";
import type { Status } from "../forges/stand-in.fixture";
import { workersOfRuns } from "./attempts";
import type { Cluster, WiredMachine } from "./cluster";
import type { Fault } from "./faults";
import { buildersOf, sessionsOf } from "./processes";
import { peakOf, runsOn, unexplainedRepeats } from "./records";
import { pathInfos, type Reference } from "./reference";

/** What can be seen of a farm from outside: its API, its cache, its machines and the forge. */
export interface Scene {
  cluster: Cluster;
  machines: WiredMachine[];
  commits: string[];
  summaryOf(commit: string): Status | undefined;
  reference: Reference;
  faults: Fault[];
}

type Check = (scene: Scene) => Promise<string[]>;

const SETTLE_MS = 150_000;

/** Everything that is wrong once the faults have ended and the farm has had time to recover. It stops the workers. */
export async function check(scene: Scene): Promise<string[]> {
  const unfinished = await eventually(scene, [unfinishedWork]);
  const checks = [wrongStatuses, unfetchable, disorder, overloads, repeats];
  const complaints = [...unfinished, ...(await Promise.all(checks.map((one) => one(scene)))).flat()];
  if (unfinished.length > 0) return [...complaints, ...crashes(scene)];
  complaints.push(...(await eventually(scene, [takenSlots, orphanedBuilders, strayLeases, temporaryFiles])));
  // A running worker keeps idle SSH sessions open, which would look like leaked processes.
  await Promise.all(scene.cluster.workers.map((worker) => worker.end("SIGTERM")));
  return [...complaints, ...(await eventually(scene, [leftSessions, strayLeases], 15_000)), ...crashes(scene)];
}

async function eventually(scene: Scene, checks: Check[], ms = SETTLE_MS): Promise<string[]> {
  let complaints: string[] = [];
  const settled = async () => {
    complaints = (await Promise.all(checks.map((one) => one(scene).catch((error) => [String(error)])))).flat();
    return complaints.length === 0;
  };
  await waitFor("the farm to settle", settled, ms).catch(() => null);
  return complaints;
}

const items = async <T>({ cluster }: Scene, path: string) => (await cluster.farm.api<Page<T>>("GET", path)).items;
const evaluations = (scene: Scene) => items<Evaluation>(scene, "/evaluations");
const crashes = ({ cluster }: Scene) => [...cluster.apis, ...cluster.workers].flatMap((server) => server.crashes);

const unfinishedWork: Check = async (scene) => {
  const pending = scene.commits.filter((commit) => (scene.summaryOf(commit)?.state ?? "pending") === "pending");
  if (pending.length > 0) return pending.map((commit) => `The commit ${commit} has no final status`);
  return (await evaluations(scene)).filter(({ finished }) => !finished).map(({ id }) => `Evaluation ${id} goes on`);
};

const wrongStatuses: Check = async (scene) => {
  const all = await evaluations(scene);
  const complaints: string[] = [];
  for (const [index, commit] of scene.commits.entries()) {
    const [evaluation, ...more] = all.filter(({ inputs }) => inputs.src.revision === commit);
    const summary = scene.summaryOf(commit);
    if (more.length > 0) complaints.push(`The commit ${commit} has ${more.length + 1} evaluations`);
    if (!evaluation) {
      // One fetch covers all earlier pushes, so a commit may be skipped in favour of a newer one.
      const skipped = index < scene.commits.length - 1 && /newer/i.test(summary?.description ?? "");
      if (!skipped) complaints.push(`The commit ${commit} was not evaluated: ${summary?.description}`);
      continue;
    }
    if (evaluation.error) complaints.push(`Evaluation ${evaluation.id} failed: ${evaluation.error}`);
    const expected = scene.reference.commits[index];
    const jobs = await items<Job>(scene, `/evaluations/${evaluation.id}/jobs?limit=5000`);
    for (const [name, { status, out }] of expected) {
      const job = jobs.find((one) => one.name === name);
      if (job?.status === status && job.outputs?.out === out) continue;
      complaints.push(`${name} of evaluation ${evaluation.id} is ${job?.status}, and not ${status}: ${job?.error}`);
    }
    const state = [...expected.values()].every(({ status }) => status === "succeeded") ? "success" : "failure";
    if (summary?.state !== state)
      complaints.push(`The commit ${commit} has the status ${summary?.state}, not ${state}`);
  }
  return complaints;
};

async function successes(scene: Scene): Promise<string[]> {
  const pages = (await evaluations(scene)).map(({ id }) =>
    items<Job>(scene, `/evaluations/${id}/jobs?limit=5000&status=succeeded`),
  );
  return [...new Set((await Promise.all(pages)).flat().map(({ outputs }) => String(outputs?.out)))];
}

/** Stock Nix checks each signature, and each NAR against its narinfo. */
const unfetchable: Check = async (scene) => {
  const paths = await successes(scene);
  try {
    const fetched = await pathInfos((await fetchFromFarm(scene.cluster.clients[1], paths)).store);
    return paths
      .filter((path) => !fetched.has(path) || fetched.get(path)?.narHash !== scene.reference.paths.get(path)?.narHash)
      .map((path) => `${path} differs from what nix-build made`);
  } catch (error) {
    return [String(error)];
  }
};

const disorder: Check = async (scene) => {
  const { cache, farm } = scene.cluster;
  const narInfoOf = (path: string) => `${path.slice("/nix/store/".length).slice(0, 32)}.narinfo`;
  const complaints: string[] = [];
  for (const path of await successes(scene)) {
    const nar = /^URL: (.*)/m.exec(await (await fetch(`${farm.url}/${narInfoOf(path)}`)).text())?.[1];
    const before = cache.arrivals.slice(0, Math.max(0, cache.arrivals.indexOf(narInfoOf(path))));
    const needed = [String(nar), ...(scene.reference.paths.get(path)?.references ?? []).map(narInfoOf)];
    for (const key of needed) if (!before.includes(key)) complaints.push(`The narinfo of ${path} came before ${key}`);
  }
  return complaints;
};

const overloads: Check = async ({ machines }) =>
  machines.flatMap((machine) => {
    const peak = peakOf(runsOn(machine));
    return peak > machine.slots ? `${machine.name} ran ${peak} builds in ${machine.slots} slots` : [];
  });

const repeats: Check = async ({ cluster, machines, faults }) => {
  const stores = new Map(
    await Promise.all(machines.map(async ({ name, store }) => [name, await pathInfos(store)] as const)),
  );
  return unexplainedRepeats(machines.flatMap(runsOn), faults, {
    isStored: ({ machine, out }) => stores.get(machine)?.get(out)?.ultimate === true,
    workersOf: workersOfRuns(cluster.workers),
  });
};

const takenSlots: Check = async (scene) =>
  (await items<Machine>(scene, "/machines")).flatMap(({ name, busySlots, health, error }) =>
    busySlots > 0 || health !== "up" ? `${name} is ${health} with ${busySlots} slots taken: ${error}` : [],
  );

const strayLeases: Check = async (scene) => {
  const { apis, workers } = scene.cluster;
  const running = [...apis, ...workers].flatMap(({ running, pid }) => (running ? pid : [])).sort();
  const leased = (await items<Process>(scene, "/processes")).map(({ pid }) => pid).sort();
  return String(leased) === String(running) ? [] : [`The processes ${running} run, but ${leased} have leases`];
};

const temporaryFiles: Check = async ({ cluster: { apis, workers, cache }, machines }) => {
  const inside = (folder: string) => readdirSync(folder).map((name) => join(folder, name));
  const files = [
    ...(await cache.unfinishedFiles()),
    ...[...apis, ...workers, ...machines].flatMap(({ tmpDir }) => inside(tmpDir)),
    ...apis.flatMap(({ dataDir }) => inside(join(dataDir, "scratch")).flatMap(inside)),
  ];
  return files.map((file) => `The temporary file ${file} is left`);
};

const leftSessions: Check = async ({ machines }) => machines.flatMap(sessionsOf);
const orphanedBuilders: Check = async ({ machines }) => machines.flatMap(buildersOf);
