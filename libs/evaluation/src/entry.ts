import { lstat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Recipe } from "@kiln/db/evaluations";
import { EvaluationError, type DiscoveryRequest } from "./discovery";
import { lockedFlakeReference } from "./git";
import type { CheckedOut, Tree } from "./inputs/check-out";
import type { RecipeInput } from "./inputs/parse";

const USUAL_FILES = ["flake.nix", "release.nix", "default.nix"];
/** No input can have this name, since it is no identifier. */
const UPLOAD = "(upload)";

export type Entry = Pick<DiscoveryRequest, "entry" | "arguments" | "sources">;

/** Where an evaluation starts: at a flake, or at a file with its arguments. */
export async function findEntry(recipe: Recipe, { source, arguments: args }: CheckedOut): Promise<Entry> {
  const file = recipe.file ?? (await usualFile(source));
  if (basename(file) === "flake.nix") {
    const { rev, revCount, lastModified, inputType } = source.attrs;
    const attrs =
      inputType !== "git" ? {} : { rev: String(rev), revCount: Number(revCount), lastModified: Number(lastModified) };
    return {
      entry: { kind: "flake", dir: source.dir, subdir: dirname(file).replace(/^\.$/, ""), attrs },
      arguments: {},
    };
  }
  if (typeof recipe.source === "string")
    return { entry: { kind: "file", input: recipe.source, path: file }, arguments: args };
  return { entry: { kind: "file", input: UPLOAD, path: file }, arguments: args, sources: { [UPLOAD]: source } };
}

async function usualFile({ dir }: Tree): Promise<string> {
  for (const file of USUAL_FILES) if (await lstat(join(dir, file)).catch(() => null)) return file;
  throw new EvaluationError(
    `There is no ${USUAL_FILES.join(", ")} at the top of the source. Name the file with --file.`,
  );
}

/** What `nix build` takes to mean exactly the flake that was evaluated. An upload has no such name. */
export function lockedFlake(input: RecipeInput | undefined, { entry }: Entry, narHash: string | null): string | null {
  if (entry.kind !== "flake" || input?.parsed.type !== "git" || !input.stored.revision) return null;
  return lockedFlakeReference({ ...input.parsed.source, dir: entry.subdir }, input.stored.revision, narHash);
}
