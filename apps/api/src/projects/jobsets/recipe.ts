import { posix } from "node:path";
import { NO_SELECTION, type Inputs, type JobsetSettings } from "@kiln/contracts";
import { recipeSelection, type Recipe } from "@kiln/db/evaluations";
import { checkInputs, InputError, parseFlakeReference, unlocked, type JobsetAddress } from "@kiln/evaluation";

/** A flake is recorded as the one input of its evaluations, under this name. */
const FLAKE = "flake";

export const DEFAULT_SETTINGS: Omit<JobsetSettings, "source"> = {
  description: "",
  enabled: true,
  oneShot: false,
  inputs: {},
  ...NO_SELECTION,
  systems: null,
  allowImportFromDerivation: false,
  pollSeconds: 60,
  shares: 100,
  branches: [],
  requests: false,
  cancelOnBranches: false,
  cancelOnRequests: true,
  keepEvaluations: null,
};

const inputsOf = ({ source, inputs }: Pick<JobsetSettings, "source" | "inputs">): Inputs =>
  source.kind === "flake" ? { [FLAKE]: { type: "git", value: source.reference } } : inputs;

/** The input that holds a jobset's expression. */
export function sourceInput(settings: JobsetSettings) {
  const { source } = settings;
  const name = source.kind === "flake" ? FLAKE : source.input;
  const input = inputsOf(settings)[name];
  return input && { name, input, isFlakeReference: source.kind === "flake" };
}

const followsRefs = ({ branches, requests }: JobsetSettings) => branches.length > 0 || requests;

/** Throws an InputError for settings that could never be evaluated. */
export function checkSettings(settings: JobsetSettings, owner: JobsetAddress, mayReadDisk: boolean): void {
  const { source, inputs } = settings;
  if (source.kind === "flake" && Object.keys(inputs).length > 0) {
    throw new InputError("A flake takes no inputs from its jobset: they are in its flake.nix");
  }
  if (source.kind === "file" && inputs[source.input]?.type !== "git" && inputs[source.input]?.type !== "path") {
    throw new InputError(
      `The expression is said to be in the input "${source.input}", but no git or path input has that name`,
    );
  }
  if (Object.values(inputs).some(({ type }) => type === "upload")) {
    throw new InputError("Only `kiln build` takes uploads. Give a jobset a git or a path input");
  }
  if (source.kind === "file" && inputs[source.input]?.type !== "git" && followsRefs(settings)) {
    throw new InputError(
      `Only a git repository has branches and pull requests, and the input "${source.input}" is a folder`,
    );
  }
  checkInputs(inputsOf(settings), owner, mayReadDisk, () => source.kind === "flake");
}

/** Returns what a jobset evaluates, with no input locked yet. */
export function recipeOf(settings: JobsetSettings): Recipe {
  const { source, systems, allowImportFromDerivation } = settings;
  const inputs = Object.fromEntries(Object.entries(inputsOf(settings)).map(([name, input]) => [name, unlocked(input)]));
  const rest = { inputs, ...recipeSelection(settings), systems, allowImportFromDerivation };
  if (source.kind === "file") return { ...rest, source: source.input, flakeReference: false, file: source.file };
  const file = posix.join(parseFlakeReference(source.reference).dir, "flake.nix");
  return { ...rest, source: FLAKE, flakeReference: true, file };
}
