import type { BinaryCache } from "@kiln/cache";
import type { Sql } from "@kiln/db";
import { findCachedPaths } from "@kiln/db/cache";
import { storeSources, type EvaluationRun } from "@kiln/db/evaluations";
import { hold, holdToPublish } from "@kiln/db/garbage";
import { withServeClient, type LocalStore } from "@kiln/local-nix";
import { referencesFirst, type PathInfo, type StorePath } from "@kiln/nix-core";

/** Copies paths, with their closures, from the evaluator's store into the cache. */
export async function publishSources(
  sql: Sql,
  cache: BinaryCache,
  run: EvaluationRun,
  store: LocalStore,
  paths: readonly StorePath[],
) {
  const holder = { kind: "evaluation", id: run.id } as const;
  const seen = new Set<StorePath>();
  async function unpublished(candidates: readonly StorePath[]): Promise<StorePath[]> {
    const unseen = [...new Set(candidates)].filter((path) => !seen.has(path));
    for (const path of unseen) seen.add(path);
    await hold(sql, holder, unseen);
    const cached = await findCachedPaths(sql, unseen);
    return unseen.filter((path) => !cached.has(path));
  }

  let frontier = await unpublished(paths);
  if (frontier.length === 0) return;
  await withServeClient(store, async (client) => {
    let infos: PathInfo[] = [];
    while (frontier.length > 0) {
      const level = await client.queryPathInfos(frontier);
      if (level.length < frontier.length) throw new Error("A source has vanished from the evaluator's store");
      infos = infos.concat(level);
      frontier = await unpublished(level.flatMap(({ references }) => references));
    }
    await holdToPublish(sql, holder, infos);
    const published = [];
    for (const info of referencesFirst(infos)) {
      published.push(await cache.publish(info, client.dumpPath(info.path, info.narSize)));
    }
    await storeSources(sql, run, published);
  });
}
