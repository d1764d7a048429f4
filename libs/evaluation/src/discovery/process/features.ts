import { LANGUAGE_FEATURES, type LocalStore } from "@kiln/local-nix";

export { LANGUAGE_FEATURES };

/** Nix and Lix each have a name of their own for `|>` and `<|`. */
const PIPE_OPERATORS = ["pipe-operators", "pipe-operator"];

/** Those of `wanted` that are safe and that this Nix knows, under the names that it knows them by. */
export function languageFeatures(store: LocalStore, wanted: readonly string[]): string[] {
  const names = wanted.flatMap((name) => (PIPE_OPERATORS.includes(name) ? PIPE_OPERATORS : [name]));
  return LANGUAGE_FEATURES.filter((name) => names.includes(name) && store.features.known.includes(name));
}

/** The list that replaces the operator's in an evaluation. With "flakes", `getFlake` would fetch anything. */
export function evaluationFeatures(store: LocalStore, extra: readonly string[]): string[] {
  return [
    "nix-command",
    ...(store.features.known.includes("ca-derivations") ? ["ca-derivations"] : []),
    ...(store.release.confinesFetchTree ? ["fetch-tree"] : []),
    ...languageFeatures(store, [...store.features.enabled, ...extra]),
  ];
}
