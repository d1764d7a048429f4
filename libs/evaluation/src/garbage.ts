import type { Sql } from "@kiln/db";
import { listJobsetOrigins, type JobsetOrigins } from "@kiln/db/garbage";
import { LocalNixError, runNix } from "@kiln/local-nix";
import { GitError, type GitMirrors } from "./git";
import { withFileLock } from "./host/file-lock";
import type { HostNix } from "./host/host-nix";
import { InputError, parseInput } from "./inputs/parse";

/** Evaluations wait while the store is collected, so one round of collecting takes no longer than this. */
const ROUND_MS = 30_000;

/** Deletes the mirrors that no jobset names and that have not been read since `unusedSince`. Returns their number. */
export async function collectMirrors(
  sql: Sql,
  mirrors: GitMirrors,
  { unusedSince, dryRun }: { unusedSince: number; dryRun: boolean },
  signal: AbortSignal,
): Promise<number> {
  const named = new Set<string>();
  for (let after: number | undefined = 0; after !== undefined;) {
    const jobsets: JobsetOrigins[] = await listJobsetOrigins(sql, after);
    for (const jobset of jobsets) {
      for (const url of urlsOf(jobset)) named.add(mirrors.homeOf(String(jobset.projectId), url));
    }
    after = jobsets.at(-1)?.id;
  }
  let count = 0;
  for (const mirror of await mirrors.list()) {
    if (named.has(mirror.home) || mirror.usedAt > unusedSince) continue;
    if (dryRun || (await withFileLock(mirror.lock, "try-exclusive", signal, () => mirror.remove())) !== "busy") count++;
  }
  return count;
}

/** Collects a private store, and says whether that is finished. The host's own store is left to its administrator. */
export async function collectStore(nix: HostNix, stop: AbortSignal): Promise<boolean> {
  const store = await nix.store();
  if (store.reason === null) return true;
  const signal = AbortSignal.any([stop, AbortSignal.timeout(ROUND_MS)]);
  const result = await withFileLock(nix.lockFile, "try-exclusive", signal, () =>
    runNix("nix-store", [...store.args, "--gc", "--quiet"], { env: store.env, signal }),
  );
  if (result === "busy" || signal.aborted) return false;
  if (!result.ok) throw new LocalNixError(`The evaluator's store could not be collected: ${result.stderr}`);
  return true;
}

function urlsOf(jobset: JobsetOrigins): string[] {
  const { source, inputs } = jobset;
  const flake = source?.kind === "flake";
  return (flake ? [{ type: "git", value: source.reference } as const] : Object.values(inputs)).flatMap((input) => {
    try {
      const parsed = parseInput(input, jobset, flake);
      return parsed.type === "git" ? parsed.source.url : [];
    } catch (error) {
      // What cannot be parsed has never been fetched.
      if (error instanceof InputError || error instanceof GitError) return [];
      throw error;
    }
  });
}
