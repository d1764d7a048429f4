import { prepareFlake } from "./flakes/prepare-flake";
import { Repl } from "./process/repl";
import { replCommand } from "./process/repl-command";
import { checkFindings } from "./selection/check-findings";
import { chooseJobs } from "./selection/choose";
import { findCoverage } from "./selection/coverage";
import { Outline } from "./selection/outline";
import { prepareFile } from "./sources/prepare-file";
import type { Context } from "./sources/prepared";
import { resolveAggregates } from "./walk/aggregates";
import type { Batches } from "./walk/batches";
import { JobIndex } from "./walk/job-index";
import { walkAll } from "./walk/pool";
import { AttributeWalker } from "./walk/walker";

/** One evaluation from its request to its last finding. When it settles, its Nix processes have ended. */
export async function findJobs(context: Context, batches: Batches): Promise<{ flakeNarHash: string | null }> {
  const { store, settings, request, jail, signal } = context;
  const { entry } = request;
  const repls = new Set<Repl>();
  const startRepl = (searchPath: string[], features: readonly string[] = []) => {
    const command = jail.confine(replCommand(store, settings, request, searchPath, features));
    const repl = new Repl(command, settings.memoryMiB, request.onTrace);
    repls.add(repl);
    void repl.ended.then(() => repls.delete(repl));
    return repl;
  };
  const killAll = () => repls.forEach((repl) => repl.kill());
  signal.addEventListener("abort", killAll);

  try {
    // Nix takes longer to start than a small expression to evaluate. It can start while the tree is being copied,
    // unless it has a search path, which it checks at once.
    const hasSearchPath =
      entry.kind === "file" && Object.values(request.arguments).some(({ type }) => type === "tree" || type === "build");
    let spare = hasSearchPath ? null : { repl: startRepl([]), features: "" };
    const spareWith = (features: readonly string[]) => {
      if (spare?.repl.alive && spare.features === features.join()) return spare.repl;
      spare?.repl.kill();
      return (spare = { repl: startRepl([], features), features: features.join() }).repl;
    };
    const prepared = await (entry.kind === "file"
      ? prepareFile(entry, context)
      : prepareFlake(entry, context, spareWith));
    const { searchPath, features = [] } = prepared;
    const early = spare ? [spareWith(features)] : [];
    const newWalker = () =>
      new AttributeWalker(context, prepared, () => early.pop() ?? startRepl(searchPath, features));

    const first = newWalker();
    const outline = new Outline(context, first);
    const choice = await chooseJobs(context, outline);
    const index = new JobIndex(context, batches, choice.gaps);
    await walkAll(context, choice.roots, index, first, newWalker);
    for await (const found of resolveAggregates(index, choice, first, signal)) {
      batches.add(found);
      await batches.waitForRoom();
    }
    for (const warning of index.warnings.messages()) request.onWarning?.(warning);
    // This comes last, because Nix remembers a failure, and a glance fails for want of an input that a job may need.
    if (entry.kind === "flake") request.onCoverage?.(await findCoverage(choice, outline));
    checkFindings(request, choice, index);
    await batches.close();
    return { flakeNarHash: prepared.flakeNarHash };
  } finally {
    killAll();
    await Promise.all([...repls].map((repl) => repl.ended));
  }
}
