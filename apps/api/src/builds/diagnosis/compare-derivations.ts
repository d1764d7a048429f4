import type { Difference } from "@kiln/contracts";
import { decodeByteString, pathName, type Derivation, type StorePath } from "@kiln/nix-core";

const STORE_PATH = /\/nix\/store\/[0-9a-z]{32}-([\w+.?=-]*)/g;
const CONTEXT = 80;
const LONGEST_VALUE = 2000;

export type Pair = [before: StorePath, after: StorePath];

export interface Comparison {
  /** What differs in the derivations themselves. */
  differences: Difference[];
  /** Dependencies that both derivations have, but with different paths. The cause lies in those dependencies. */
  dependencies: Pair[];
}

const withoutVersion = (name: string) => name.replace(/-\d.*/, "");

/** Ignores the store paths within values, since those change merely because an input has changed. */
export function compareDerivations(before: Derivation, after: Derivation): Comparison {
  const sources = match(before.inputSrcs, after.inputSrcs);
  const dependencies = match([...before.inputDrvs.keys()], [...after.inputDrvs.keys()]);
  const inputs = [
    ...sources.pairs.map(([old, now]) => difference("source", pathName(now), old, now)),
    ...unmatched("source", sources),
    ...unmatched("dependency", dependencies),
  ];
  const values = compareValues(before, after, (value) =>
    value.replace(STORE_PATH, (_, name: string) => withoutVersion(name)),
  );
  const explained = inputs.length + values.length + dependencies.pairs.length > 0;
  // If nothing else differs, a store path must. That happens when two inputs with the same name swap places.
  const differences = explained ? [...inputs, ...values] : compareValues(before, after, (value) => value);
  return { differences, dependencies: dependencies.pairs };
}

export const difference = (
  kind: Difference["kind"],
  name: string,
  before: string | null,
  after: string | null,
): Difference => ({ kind, name, before, after, files: [] });

/** Pairs up the paths that only one side has, first by name and then by name without the version. */
function match(before: readonly StorePath[], after: readonly StorePath[]) {
  const [had, has] = [new Set(before), new Set(after)];
  const removed = new Set(before.filter((path) => !has.has(path)));
  const added = new Set(after.filter((path) => !had.has(path)));
  const pairs: Pair[] = [];
  for (const keyOf of [pathName, (path: StorePath) => withoutVersion(pathName(path))]) {
    const byKey = new Map<string, StorePath[]>();
    for (const path of removed)
      byKey
        .set(keyOf(path), byKey.get(keyOf(path)) ?? [])
        .get(keyOf(path))
        ?.push(path);
    for (const path of added) {
      const old = byKey.get(keyOf(path))?.pop();
      if (old === undefined) continue;
      pairs.push([old, path]);
      removed.delete(old);
      added.delete(path);
    }
  }
  return { pairs, removed: [...removed], added: [...added] };
}

export const derivationName = (path: StorePath) => pathName(path).replace(/\.drv$/, "");

const unmatched = (kind: Difference["kind"], { added, removed }: ReturnType<typeof match>) => [
  ...added.map((path) => difference(kind, derivationName(path), null, path)),
  ...removed.map((path) => difference(kind, derivationName(path), path, null)),
];

function compareValues(before: Derivation, after: Derivation, normalise: (value: string) => string): Difference[] {
  const [old, now] = [variablesOf(before), variablesOf(after)];
  const values: [Difference["kind"], string, string | undefined, string | undefined][] = [
    ["system", "system", before.system, after.system],
    ["builder", "builder", decodeByteString(before.builder), decodeByteString(after.builder)],
    ["arguments", "arguments", decodeByteString(before.args.join("\n")), decodeByteString(after.args.join("\n"))],
  ];
  for (const name of new Set([...old.keys(), ...now.keys()]))
    values.push(["variable", name, old.get(name), now.get(name)]);
  return values
    .filter(([, , one, other]) => (one && normalise(one)) !== (other && normalise(other)))
    .map(([kind, name, one, other]) => difference(kind, name, ...excerpts(one, other)));
}

/**
 * Each structured attribute counts as a variable. Variables that repeat an output's path or another field are left out.
 */
function variablesOf({ env, outputs }: Derivation): Map<string, string> {
  const variables = new Map([...env].map(([name, value]) => [decodeByteString(name), decodeByteString(value)]));
  for (const [name, value] of structured(variables.get("__json"))) {
    variables.delete("__json");
    variables.set(name, typeof value === "string" ? value : JSON.stringify(value));
  }
  for (const name of [...outputs.keys(), "system", "builder"]) variables.delete(name);
  return variables;
}

function structured(json: string | undefined): [string, unknown][] {
  try {
    return Object.entries(Object(JSON.parse(json ?? "{}")) as object);
  } catch {
    // Invalid JSON is compared like any other variable.
    return [];
  }
}

/**
 * Shortens two values to the part where they differ, with some context. Store path hashes do not count as a difference.
 */
function excerpts(before: string | undefined, after: string | undefined): [string | null, string | null] {
  const short = (value = "") => value.replace(STORE_PATH, "/nix/store/…-$1");
  const [one, other] = short(before) === short(after) ? [before ?? "", after ?? ""] : [short(before), short(after)];
  const most = Math.min(one.length, other.length);
  let [head, tail] = [0, 0];
  while (head < most && one[head] === other[head]) head++;
  while (head + tail < most && one.at(-1 - tail) === other.at(-1 - tail)) tail++;
  const cut = (value: string) => {
    const from = Math.max(0, head - CONTEXT);
    const to = Math.min(value.length, value.length - tail + CONTEXT, from + LONGEST_VALUE);
    return `${from > 0 ? "…" : ""}${value.slice(from, to)}${to < value.length ? "…" : ""}`;
  };
  return [before === undefined ? null : cut(one), after === undefined ? null : cut(other)];
}
