import { join } from "node:path";
import { createNixStore, writeProject, type TestNixStore } from "@kiln/testkit";
import { expressionOf, jobName, type Node } from "./graph";

export interface PathInfo {
  path: string;
  narHash: string;
  references: string[];
  /** It was built in this store, and not copied there. */
  ultimate?: boolean;
}

export interface Reference {
  /** For each commit, the status and output of each job. */
  commits: Map<string, { status: string; out: string }>[];
  paths: Map<string, PathInfo>;
}

/** All that a store holds. */
export async function pathInfos(store: TestNixStore): Promise<Map<string, PathInfo>> {
  const answer = JSON.parse((await store.run("nix", ["path-info", "--all", "--json"])).stdout);
  // Nix 2.19 turned the list into an object.
  const infos: PathInfo[] = Array.isArray(answer)
    ? answer
    : Object.entries<PathInfo>(answer).map(([path, info]) => ({ ...info, path }));
  return new Map(infos.filter(({ path }) => !path.endsWith(".drv")).map((info) => [info.path, info]));
}

/** What a local `nix-build` makes of each graph. */
export async function buildLocally(graphs: Node[][], downloads: string): Promise<Reference> {
  const store = await createNixStore();
  const outputs: Record<string, string>[] = [];
  for (const graph of graphs) {
    const file = join(await writeProject({ "release.nix": expressionOf(graph, downloads) }), "release.nix");
    await store.run("nix-build", [file, "--keep-going", "--no-out-link", "--max-jobs", "1"]);
    outputs.push(JSON.parse((await store.run("nix-instantiate", [file, "--eval", "--strict", "--json"])).stdout));
  }
  const paths = await pathInfos(store);
  const commits = graphs.map((graph, commit) => {
    const out = (index: number) => outputs[commit][jobName(index)];
    const built = (index: number) => paths.has(out(index));
    const status = (index: number) =>
      built(index) ? "succeeded" : graph[index].dependencies.every(built) ? "failed" : "dependency-failed";
    return new Map(graph.map((_, index) => [jobName(index), { status: status(index), out: out(index) }]));
  });
  return { commits, paths };
}
