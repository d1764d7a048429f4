import type { Input, Jobset } from "@kiln/contracts";
import type { Recipe } from "@kiln/db/evaluations";
import type { SeenRef } from "@kiln/db/jobsets";
import {
  flakeReferenceAt,
  GitError,
  gitInputAt,
  globMatcher,
  InputError,
  parseFlakeReference,
  parseGitInput,
  type GitSource,
} from "@kiln/evaluation";

export const BRANCHES = "refs/heads/";
/** The limit for a ref's full name. A longer name in multi-byte characters might not fit into a PostgreSQL index. */
export const MAX_REF_LENGTH = 500;

/** Returns null if the input is not a git input or is invalid. The jobset's own check reports an invalid one. */
export function gitSourceOf(input: Input | undefined, isFlakeReference = false): GitSource | null {
  if (input?.type !== "git") return null;
  try {
    return isFlakeReference ? parseFlakeReference(input.value) : parseGitInput(input.value);
  } catch (error) {
    if (error instanceof GitError) return null;
    throw error;
  }
}

/** Returns the repository that holds a jobset's expression. The jobset can follow its branches and pull requests. */
export function ownSource({ source, inputs }: Pick<Jobset, "source" | "inputs">): GitSource | null {
  if (!source) return null;
  return source.kind === "flake"
    ? gitSourceOf({ type: "git", value: source.reference }, true)
    : gitSourceOf(inputs[source.input]);
}

/** Whether `source` refers to the ref with this full name. `defaultRef` is the full name of the default branch. */
export function namesRef(source: GitSource, ref: string, defaultRef: string | null): boolean {
  if (source.ref === null || source.ref === "HEAD") return ref === defaultRef;
  return ["", BRANCHES, "refs/tags/", "refs/"].some((prefix) => `${prefix}${source.ref ?? ""}` === ref);
}

/** Returns a test for the branches and pull requests that a jobset follows besides its own source. */
export function isFollowedBy(
  jobset: Pick<Jobset, "branches" | "requests">,
  source: GitSource,
  defaultRef: string | null,
) {
  const patterns = jobset.branches.map(globMatcher);
  const isOwn = (branch: string) => namesRef(source, BRANCHES + branch, defaultRef);
  const matches = (branch: string) => patterns.some((test) => test(branch));
  return ({ name, target }: Pick<SeenRef, "name" | "target">) =>
    target === null ? matches(name) && !isOwn(name) : jobset.requests && (matches(target) || isOwn(target));
}

export function seenBranch(ref: string, head: string): SeenRef {
  const nothing = { number: null, title: null, author: null, url: null, target: null, updatedAt: null };
  return { ...nothing, ref, kind: "branch", name: ref.slice(BRANCHES.length), head, fork: false, closed: false };
}

/** Returns a jobset's recipe with its own source pinned to this commit of another ref. */
export function recipeAt(recipe: Recipe, ref: string, commit: string): Recipe {
  const { source: name, inputs, flakeReference } = recipe;
  const input = typeof name === "string" ? inputs[name] : undefined;
  if (typeof name !== "string" || input?.type !== "git")
    throw new InputError("The jobset's source is no git repository");
  const value = flakeReference ? flakeReferenceAt(parseFlakeReference(input.value), ref) : gitInputAt(input.value, ref);
  return { ...recipe, inputs: { ...inputs, [name]: { ...input, value, revision: commit } } };
}
