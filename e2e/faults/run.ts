import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "@kiln/testkit";
import { Random } from "../../libs/scheduler/src/simulation/random";
import { pushHook, send } from "../forges/hooks.fixture";
import { startForge, TOKEN } from "../forges/stand-in.fixture";
import { watchedBucket, watchedFolder } from "./caches";
import { check, type Scene } from "./checker";
import { startCluster, type Cluster } from "./cluster";
import { causeFaults, type Storm } from "./faults";
import { expressionOf, randomGraphs, type Shape } from "./graph";
import { buildLocally } from "./reference";

export type Size = Shape & Storm;
export const SHORT: Size = { derivations: 60, commits: 2, longestSeconds: 5, rounds: 1, gapMs: 600, longestMs: 7000 };
export const LONG: Size = { derivations: 300, commits: 3, longestSeconds: 7, rounds: 2, gapMs: 1100, longestMs: 8000 };

/** Short waits, so that a run is short. A step may meet more faults in it than in years of real use. */
const SETTINGS = { KILN_LEASE_SECONDS: "4", KILN_STALL_TIMEOUT: "5", KILN_MAX_TRIES: "20" };

/**
 * Pushes commits to a farm while faults come, and then checks it. The seed gives the graph and the plan of faults; what
 * each fault hits also depends on timing. Odd seeds have their cache in S3, and even ones in a folder.
 */
export async function faultRun(seed: number, size: Size): Promise<{ complaints: string[]; scene: Scene }> {
  const random = new Random(seed);
  const graphs = randomGraphs(random, size);
  const [cluster, forge] = await Promise.all([
    (seed % 2 ? watchedBucket() : watchedFolder()).then((cache) => startCluster(cache, SETTINGS)),
    startForge("github"),
  ]);
  const machines = await Promise.all([2, 3, 4].map((slots) => cluster.addMachine(slots)));
  const files = graphs.map((graph) => ({ "release.nix": expressionOf(graph) }));
  const repository = await forge.host("acme/app", files[0]);
  const commits = [await repository.head()];
  await follow(cluster, forge.url, repository.url);

  async function pushTheRest(): Promise<void> {
    for (const changed of files.slice(1)) {
      await sleep((size.rounds * size.gapMs * 14) / size.commits);
      commits.push(await repository.commit(changed));
      await deliver(cluster, repository.url, commits.at(-1)!);
    }
  }
  const [faults, reference] = await Promise.all([
    causeFaults(cluster, machines, random, size),
    buildLocally(graphs),
    pushTheRest(),
  ]);

  const summaryOf = (commit: string) =>
    repository.statuses.findLast((status) => status.commit === commit && status.context === "kiln/app/main");
  const scene = { cluster, machines, commits, summaryOf, reference, faults };
  return { complaints: [...(await check(scene)), ...forge.violations], scene };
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
  await waitFor(
    "the first evaluation",
    async () => (await farm.api<{ items: [] }>("GET", "/evaluations")).items.length,
  );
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
