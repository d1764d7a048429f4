import { readFileSync } from "node:fs";
import { join } from "node:path";
import { stripColours } from "@kiln/local-nix";
import { hashPart, parseNarInfo, parseStorePath, type StorePath } from "@kiln/nix-core";
import { runProgram, tempDir, type TestNixStore } from "@kiln/testkit";

export interface LocalBuild {
  succeeded: boolean;
  messages: string;
  /** Sorted. */
  paths: StorePath[];
}

/** Builds all outputs of each job with `nix-build`, one job at a time so that each has its own messages. */
export async function buildLocally(store: TestNixStore, dir: string, jobs: string[], variables: NodeJS.ProcessEnv) {
  const builds = new Map<string, LocalBuild>();
  for (const job of jobs) {
    const args = [join(dir, "release.nix"), "--no-out-link", "--attr", `${job}.all`];
    const { code, stdout, stderr } = await runProgram("nix-build", args, { env: { ...store.env, ...variables } });
    const paths = stdout.split("\n").filter(Boolean).map(parseStorePath).sort();
    builds.set(job, { succeeded: code === 0, messages: stripColours(stderr), paths });
  }
  const paths = [...builds.values()].flatMap((build) => build.paths);
  function job(name: string): LocalBuild {
    const build = builds.get(name);
    if (!build) throw new Error(`${name} was not built locally`);
    return build;
  }
  return { job, paths, facts: await localFacts(store, paths) };
}

/** What a narinfo says about the path itself, apart from how one cache stores it. */
export function factsOf(narInfo: string) {
  const { path, narHash, narSize, references, ca } = parseNarInfo(narInfo);
  return { path, narHash, narSize, references, ca };
}

async function localFacts(store: TestNixStore, paths: readonly StorePath[]) {
  const cache = await tempDir();
  const { code, stderr } = await store.run("nix", ["copy", "--to", `file://${cache}?compression=none`, ...paths]);
  if (code !== 0) throw new Error(`nix copy failed: ${stderr}`);
  return (path: StorePath) => factsOf(readFileSync(join(cache, `${hashPart(path)}.narinfo`), "utf8"));
}
