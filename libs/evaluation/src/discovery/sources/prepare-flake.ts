import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { isAtLeast } from "@kiln/local-nix";
import type { StorePath } from "@kiln/nix-core";
import { CODE, pin } from "../nix/program";
import { EvaluationError, type FlakeEntry } from "../request";
import { readFlakeLock, type Locked } from "./flake-lock";
import { checkLocked, fetchLocked } from "./locked-inputs";
import type { Context, Prepared } from "./prepared";
import { fileInTree } from "./tree-files";

const LOCK_LIMIT_MIB = 16;

/** Puts the flake in the store. Its inputs are checked now, and each is fetched when a job first needs it. */
export async function prepareFlake(entry: FlakeEntry, context: Context): Promise<Prepared> {
  const { session, settings, store } = context;
  const flakeFile = join(entry.subdir, "flake.nix");
  if (!(await fileInTree(entry.dir, flakeFile))) throw new EvaluationError(`There is no file "${flakeFile}".`);
  const lock = readFlakeLock(await readLockFile(entry), entry.subdir);

  const labels = new Map<StorePath, string>();
  const inputs = [...lock.nodes].flatMap(([key, { locked }]) => (locked ? [{ key, locked }] : []));
  for (const { key, locked } of inputs) labels.set(checkLocked(key, locked, settings.allowedUris), `«${key}»/`);
  const { path, narHash } = await session.addTree(entry.dir, context.signal);
  labels.set(path, "");
  // A path can be kept before it exists.
  await session.keep([...labels.keys()]);

  const sources = new Map(inputs.map(({ key, locked }, number) => [key, describeSource(String(number), locked)]));
  sources.set(
    lock.root,
    describeSource("entry", { ...entry.attrs, lastModified: entry.attrs.lastModified ?? 0, narHash }),
  );
  const nodes = [...lock.nodes].map(([key, { source, subdir, flake, inputs }]) => {
    return [key, { ...sources.get(source), subdir, flake, inputs }] as const;
  });
  const config = { root: lock.root, nodes: Object.fromEntries(nodes), imitatePurity: !isAtLeast(store.version, 2, 10) };

  const code = pin("code", (await session.addTexts(CODE)).narHash);
  const fetches = new Map<number, Promise<string | null>>();
  return {
    program: { code, kind: "flake", config },
    searchPath: [],
    labels,
    flakeNarHash: narHash,
    fetchInput: (number) => {
      const input = inputs[number];
      if (!input) return Promise.resolve(null);
      const fetching = fetches.get(number) ?? fetchLocked(input.key, input.locked, context);
      fetches.set(number, fetching);
      return fetching;
    },
  };
}

async function readLockFile({ dir, subdir }: FlakeEntry): Promise<Buffer | null> {
  const file = await fileInTree(dir, join(subdir, "flake.lock"));
  if (file === null) return null;
  if ((await stat(file)).size <= LOCK_LIMIT_MIB * 1024 * 1024) return readFile(file);
  throw new EvaluationError(`flake.lock is larger than ${LOCK_LIMIT_MIB} MiB.`);
}

/** What Nix gives a flake as `sourceInfo`, and how to open its tree. JSON drops what is undefined. */
function describeSource(id: string, source: Partial<Locked>) {
  const { type, narHash, rev, revCount, lastModified, submodules } = source;
  const date = lastModified === undefined ? undefined : new Date(lastModified * 1000).toISOString();
  return {
    tree: pin(id, narHash ?? ""),
    attrs: {
      ...{ narHash, rev, shortRev: rev?.slice(0, 7), revCount, lastModified },
      lastModifiedDate: date?.replace(/\D/g, "").slice(0, 14),
      submodules: type === "git" ? submodules === true : undefined,
    },
  };
}
