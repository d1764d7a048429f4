import { setTimeout as sleep } from "node:timers/promises";
import { mountSmallDisk, nixReleases, onCleanup, waitFor } from "@kiln/testkit";
import { Random } from "../../libs/scheduler/src/simulation/random";
import { pushHook, send } from "../forges/hooks.fixture";
import { startForge, TOKEN } from "../forges/stand-in.fixture";
import { watchedBucket, watchedFolder } from "./caches";
import { check, type Scene } from "./checker";
import { prepareCluster, type Cluster } from "./cluster";
import { startDownloads } from "./downloads";
import { Evidence } from "./evidence";
import { causeFaults, type Storm } from "./faults";
import { expressionOf, randomGraphs, type Shape } from "./graph";
import { runsOn } from "./records";
import { buildLocally } from "./reference";

export type Size = Shape & Storm;
export const SHORT: Size = {
  derivations: 60,
  commits: 2,
  longestSeconds: 5,
  rounds: 1,
  roundMs: 12_000,
  longestMs: 7000,
};
export const LONG: Size = {
  derivations: 300,
  commits: 3,
  longestSeconds: 7,
  rounds: 2,
  roundMs: 18_000,
  longestMs: 8000,
};

/** Short waits, so that a run is short. A step may meet more faults in it than in years of real use. */
const SETTINGS = {
  KILN_LEASE_SECONDS: "4",
  KILN_STALL_TIMEOUT: "5",
  KILN_MAX_TRIES: "20",
  KILN_DOWNLOAD_RETRY_SECONDS: "2",
  // The checker reads from the workers' logs which of them started a build.
  KILN_LOG_LEVEL: "debug",
  KILN_LOG_FORMAT: "json",
};

interface Findings {
  complaints: string[];
  /** How much the run has exercised. */
  counts: Record<string, number>;
}

/**
 * Pushes commits to a farm while faults come, and then checks it. The seed gives the graph and the plan of faults; what
 * each fault hits also depends on timing. Odd seeds have their cache in S3, and even ones in a folder. A run that has
 * complaints, however early it ended, leaves the folder `evidence`.
 */
export async function faultRun(seed: number, size: Size, settings = {}): Promise<Findings & { evidence: string }> {
  const evidence = new Evidence(`faults-${seed}`);
  let findings: Findings | undefined;
  // The processes log into the folder until clean-up has ended them.
  onCleanup(() => findings?.complaints.length === 0 && evidence.discard());
  const cache = await (seed % 2 ? watchedBucket() : watchedFolder());
  const cluster = await prepareCluster(cache, { ...SETTINGS, ...settings }, 2, evidence.folder);
  try {
    await cluster.start();
    findings = await runOn(cluster, new Random(seed), size, evidence);
  } catch (error) {
    findings = { complaints: [error instanceof Error ? String(error.stack) : String(error)], counts: {} };
  }
  evidence.save("complaints", findings.complaints);
  for (const server of [cluster.postgres, cluster.redis]) server.keepLog();
  return { ...findings, evidence: evidence.folder };
}

async function runOn(cluster: Cluster, random: Random, size: Size, evidence: Evidence): Promise<Findings> {
  const graphs = randomGraphs(random, size);
  const [{ host, newest }, forge, downloads, disk] = await Promise.all([
    nixReleases(),
    startForge("github"),
    startDownloads(graphs[0]),
    mountSmallDisk(192),
  ]);
  const machines = await Promise.all([
    cluster.addMachine(2, { ...host, disk }),
    cluster.addMachine(3, host),
    cluster.addMachine(4, newest),
  ]);
  const files = graphs.map((graph) => ({ "release.nix": expressionOf(graph, downloads.url) }));
  const repository = await forge.host("acme/app", files[0]);
  const commits = [await repository.head()];
  await follow(cluster, forge.url, repository.url);
  await waitFor("the first build", () => machines.flatMap(runsOn).length);

  async function pushTheRest(): Promise<void> {
    for (const changed of files.slice(1)) {
      await sleep((size.rounds * size.roundMs) / size.commits);
      commits.push(await repository.commit(changed));
      await deliver(cluster, repository.url, commits.at(-1)!);
    }
  }
  const [{ faults, errors, stranded }, reference] = await Promise.all([
    causeFaults({ cluster, machines, downloads }, random, size),
    buildLocally(graphs, downloads.reliableUrl),
    pushTheRest(),
  ]);

  const summaryOf = (commit: string) =>
    repository.statuses.findLast((status) => status.commit === commit && status.context === "kiln/app/main");
  const scene: Scene = { cluster, machines, commits, summaryOf, reference, faults };
  const complaints = errors.length > 0 ? errors : [...(await check(scene)), ...forge.violations];
  if (complaints.length > 0) await evidence.saveScene(scene).catch((error) => complaints.push(String(error)));

  const started = machines.flatMap(runsOn).map(({ out }) => out);
  const derivations = new Set(started).size;
  const counts = {
    derivations,
    "built again": started.length - derivations,
    faults: faults.length,
    "failed downloads": downloads.failures,
    "stranded builders": stranded,
  };
  return { complaints, counts };
}

/** Adds a jobset that is never polled, so that polling cannot hide a lost webhook. */
async function follow({ farm }: Cluster, forge: string, repository: string): Promise<void> {
  await farm.api("POST", "/projects", { name: "app" });
  await farm.api("PATCH", "/projects/app/forge", { kind: "github", url: forge, credential: { token: TOKEN } });
  await farm.api("POST", "/projects/app/jobsets", {
    name: "main",
    source: { kind: "file", input: "src", file: null },
    inputs: { src: { type: "git", value: repository } },
    pollSeconds: 0,
  });
}

/** Sends one delivery to each API in turn, until one has taken it. */
async function deliver({ clients }: Cluster, repository: string, commit: string): Promise<void> {
  let turn = 0;
  await waitFor("an API to take the webhook", async () => {
    const sent = send(clients[turn++ % clients.length], pushHook("github", repository, "main", commit), { id: commit });
    const answer = await Promise.race([sent.catch(() => null), sleep(1000, null)]);
    return answer !== null && answer.status < 300;
  });
}
