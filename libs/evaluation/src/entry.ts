import { existsSync } from "node:fs";
import { lstat } from "node:fs/promises";
import { join, posix } from "node:path";
import type { LocalSource } from "@kiln/contracts";
import type { Recipe } from "@kiln/db/evaluations";
import { EvaluationError, type Argument, type DiscoveryRequest, type FlakeTree, type SourceAttrs } from "./discovery";
import { lockedFlakeReference, type FlakeSource } from "./git";
import type { Destination, InputCheckout } from "./inputs/check-out";
import { InputError, isFlakeFile, withInputName, type RecipeInput } from "./inputs/parse";

const USUAL_FILES = ["flake.nix", "release.nix", "default.nix"];
/** No input can have this name, since it is no identifier. */
const UPLOAD = "(upload)";
/** Nix's revision for a repository without a commit. */
const NO_COMMIT = "0".repeat(40);

export interface Entry extends Pick<DiscoveryRequest, "entry" | "arguments" | "sources"> {
  /** What `nix build` takes to mean exactly this flake. A file or an upload has no such name. */
  lockedFlake: (narHash: string | null) => string | null;
}

/** Checks out a recipe's inputs, and finds where its evaluation starts: at a flake, or at a file with its arguments. */
export async function openEntry(
  recipe: Recipe,
  inputs: ReadonlyMap<string, RecipeInput>,
  checkout: InputCheckout,
  to: Destination,
): Promise<Entry> {
  const name = typeof recipe.source === "string" ? recipe.source : UPLOAD;
  const source: RecipeInput | undefined =
    typeof recipe.source === "string"
      ? inputs.get(name)
      : { stored: recipe.source, parsed: { type: "upload", value: recipe.source.value } };
  const notAFolder = () => new InputError("The input that holds the expression is not a folder");
  if (!source) throw notAFolder();
  const others = [...inputs].filter(([other]) => other !== name);
  const { stored, parsed } = source;

  /** A flake's other inputs override those of its lock file. */
  async function flakeEntry(tree: FlakeTree, lockedFlake: Entry["lockedFlake"]): Promise<Entry> {
    const overrides = new Map<string, FlakeTree | null>();
    for (const [other, input] of others) overrides.set(other, await named(other, overrideTree(other, input)));
    return {
      entry: { ...tree, kind: "flake", overrides, refuseUnusedOverrides: name === UPLOAD },
      arguments: {},
      lockedFlake,
    };
  }
  async function overrideTree(other: string, input: RecipeInput): Promise<FlakeTree | null> {
    if (input.parsed.type === "git")
      return checkout.checkOutFlake(asFlake(input.parsed), input.stored.revision ?? "", to);
    const argument =
      input.parsed.type === "upload" || input.parsed.type === "path" ? await checkout.checkOut(input, to) : null;
    const local = recipe.localInputs?.[other];
    return argument?.type === "tree" ? localTree(argument.dir, folderOf(local?.dir ?? ""), local) : null;
  }

  // Nix and Hydra make different trees of one commit, so this is decided before the checkout.
  if (parsed.type === "git") {
    const rev = stored.revision ?? "";
    const hasFlake = () => named(name, checkout.hasFile(parsed.source, rev, "flake.nix", to));
    if (recipe.file === null ? await hasFlake() : isFlakeFile(recipe.file)) {
      const flake = { ...asFlake(parsed), dir: folderOf(posix.dirname(recipe.file ?? "")) };
      if (parsed.source.deepClone)
        to.warn(`The input "${name}" asks for a deep clone, but a flake never has a .git folder.`);
      const tree = await named(name, checkout.checkOutFlake(flake, rev, to));
      return flakeEntry(tree, (narHash) => lockedFlakeReference(flake, rev, narHash));
    }
  }
  const tree = await named(name, checkout.checkOut(source, to));
  if (tree.type !== "tree") throw notAFolder();
  const file = recipe.file ?? (await usualFile(tree.dir));
  if (isFlakeFile(file))
    return flakeEntry(localTree(tree.dir, folderOf(posix.dirname(file)), recipe.localSource), () => null);

  const args = new Map<string, Argument>();
  for (const [other, input] of inputs)
    args.set(other, other === name ? tree : await named(other, checkout.checkOut(input, to)));
  const entry = { kind: "file", input: name, path: file } as const;
  return { entry, arguments: Object.fromEntries(args), sources: { [name]: tree }, lockedFlake: () => null };
}

const named = <T>(name: string, work: Promise<T>) =>
  work.catch((error: unknown) => {
    throw withInputName(name, error);
  });

/** Hydra's git inputs always have their submodules. A flake has them only if it, or its reference, asks. */
const asFlake = ({ source, isFlakeReference }: RecipeInput["parsed"] & { type: "git" }): FlakeSource =>
  isFlakeReference ? source : { ...source, submodules: false, deepClone: false };

const folderOf = (path: string) => posix.normalize(path).replace(/^\.\/?$|\/$/, "");

async function usualFile(dir: string): Promise<string> {
  for (const file of USUAL_FILES) if (await lstat(join(dir, file)).catch(() => null)) return file;
  throw new EvaluationError(
    `There is no ${USUAL_FILES.join(", ")} at the top of the source. Name the file with --file.`,
  );
}

/** An uploaded folder as a flake's tree. The uploader has chosen its files, so the flake can ask for no others. */
function localTree(dir: string, subdir: string, local: LocalSource | undefined): FlakeTree {
  const tree = { dir, subdir, attrs: localAttrs(local) };
  const git = local?.git;
  if (!git) return tree;
  return {
    ...tree,
    refetch: ({ submodules = false }) => {
      if (submodules === git.submodules || !existsSync(join(dir, ".gitmodules"))) {
        return Promise.resolve({ ...tree, attrs: { ...tree.attrs, submodules } });
      }
      throw new EvaluationError(
        `The flake ${submodules ? "asks" : "does not ask"} for its submodules, but the upload ${submodules ? "lacks" : "has"} them. ` +
          'Install Nix beside "kiln build", so that it can read flake.nix, or write "inputs.self.submodules" on one line.',
      );
    },
  };
}

function localAttrs(local: LocalSource | undefined): SourceAttrs {
  if (!local?.git) return { lastModified: local?.lastModified ?? 0 };
  const { rev, revCount, dirty, submodules } = local.git;
  const common = { lastModified: local.lastModified, submodules };
  if (dirty) return { ...common, dirtyRev: rev === null ? undefined : `${rev}-dirty` };
  return { ...common, rev: rev ?? NO_COMMIT, revCount: revCount ?? undefined };
}
