import { isAbsolute, posix } from "node:path";
import type { Input, Inputs, LockedInput } from "@kiln/contracts";
import type { Recipe } from "@kiln/db/evaluations";
import type { JobName } from "@kiln/db/jobsets";
import {
  GitError,
  isLocalRepository,
  parseFlakeReference,
  parseGitInput,
  quote,
  unknownGitOptions,
  type FlakeSource,
} from "../git";

/** An input is wrong or cannot be had. The message is complete. */
export class InputError extends Error {
  override name = "InputError";
  readonly expected = true;
}

const MAX_UNUSED_WORDS = 5;

export interface JobsetAddress {
  project: string;
  jobset: string;
}

export type ParsedInput =
  | { type: "git"; source: FlakeSource; isFlakeReference: boolean }
  | { type: "path" | "upload" | "string" | "nix"; value: string }
  | { type: "boolean"; value: boolean }
  | { type: "build"; build: JobName | number };

export function parseInput({ type, value }: Input, owner: JobsetAddress, isFlakeReference = false): ParsedInput {
  switch (type) {
    case "git":
      return {
        type,
        isFlakeReference,
        source: isFlakeReference ? parseFlakeReference(value) : { ...parseGitInput(value), dir: "" },
      };
    case "path":
      return { type, value: parsePath(value.trimStart()) };
    case "boolean":
      if (/^\s*(true|false)\s*$/.test(value)) return { type, value: value.includes("true") };
      throw new InputError(`expected true or false, found ${JSON.stringify(value)}`);
    case "build":
      return { type, build: parseBuild(value.trim(), owner) };
    case "upload":
    case "string":
    case "nix":
      return { type, value };
  }
}

function parsePath(value: string): string {
  if (isAbsolute(value)) return value;
  if (!/^[a-z][\w+.-]*:\/\//i.test(value)) {
    throw new InputError(`expected an absolute path, found ${JSON.stringify(value)}`);
  }
  throw new InputError(
    "Kiln takes no URL as a path input. Use a git input, or a nix input that calls builtins.fetchurl",
  );
}

function parseBuild(written: string, owner: JobsetAddress): JobName | number {
  const value = written.replace(/\[\s*\]$/, "").trimEnd();
  if (/^\d{1,15}$/.test(value)) return Number(value);
  if (value.endsWith("]")) {
    throw new InputError(
      `Kiln has no filters such as [name="value"] on a build input, found ${JSON.stringify(value)}. ` +
        "Name a job that has only the wanted builds, or a build's id",
    );
  }
  const match = /^(?:(?:([\w.-]+):)?([\w.-]+):)?((?:[^\s:"[]|"[^"]*")+)$/.exec(value);
  if (!match?.[3]) {
    throw new InputError(
      `expected project:jobset:job, jobset:job, job or a build's id, found ${JSON.stringify(value)}`,
    );
  }
  return { project: match[1] ?? owner.project, jobset: match[2] ?? owner.jobset, job: match[3] };
}

export const isOwnJob = ({ project, jobset }: JobName, owner: JobsetAddress) =>
  project === owner.project && jobset === owner.jobset;

const readsServerDisk = (input: ParsedInput) =>
  input.type === "path" || (input.type === "git" && isLocalRepository(input.source.url));

/** Puts an input's name before what is wrong with it. */
export function withInputName(name: string, error: unknown): unknown {
  const known = error instanceof InputError || error instanceof GitError;
  return known ? new InputError(`The input "${name}": ${error.message}`, { cause: error }) : error;
}

/** Refuses inputs that can never work, and those that read the server's disk unless `mayReadDisk`. */
export function checkInputs(
  inputs: Inputs,
  owner: JobsetAddress,
  mayReadDisk: boolean,
  isFlakeReference: (name: string, input: Input) => boolean = () => false,
): void {
  for (const [name, input] of Object.entries(inputs)) {
    try {
      if (readsServerDisk(parseInput(input, owner, isFlakeReference(name, input))) && !mayReadDisk) {
        throw new InputError(
          "it reads the server's disk, which only an administrator can allow: " +
            `kiln project set ${owner.project} --allow-local-inputs`,
        );
      }
    } catch (error) {
      throw withInputName(name, error);
    }
  }
}

/** A warning for each word of the inputs that has no effect. */
export function unusedWords(inputs: Inputs): string[] {
  return Object.entries(inputs).flatMap(([name, { type, value }]) =>
    (type === "git" ? unknownGitOptions(value).slice(0, MAX_UNUSED_WORDS) : []).map(
      (word) => `The input "${name}": the option ${quote(word)} has no effect. The only option is timeout=SECONDS`,
    ),
  );
}

/** For inputs that someone is setting now. Those that are stored or declared go on working, with a warning. */
export function refuseUnusedWords(inputs: Inputs = {}): void {
  const [first] = unusedWords(inputs);
  if (first !== undefined) throw new InputError(first);
}

export const unlocked = (input: Input): LockedInput => ({ ...input, revision: null, commits: [] });

export const isFlakeFile = (file: string | null) => file !== null && posix.basename(file) === "flake.nix";

/** A flake's own input is given as a flake reference, and one that overrides an input of a flake may be. */
export function isFlakeReferenceIn(
  recipe: Pick<Recipe, "source" | "flakeReference" | "file">,
  name: string,
  { value }: Input,
) {
  if (name === recipe.source) return recipe.flakeReference;
  return isFlakeFile(recipe.file) && /^((github|gitlab|sourcehut):|git\+\w+:\S*$)/.test(value);
}

/** An input as it is stored, and what its value means. */
export interface RecipeInput {
  stored: LockedInput;
  parsed: ParsedInput;
}

/** Reads the values of a recipe's inputs. Everything later works on the result, and parses nothing again. */
export function parseRecipeInputs(recipe: Recipe, owner: JobsetAddress): Map<string, RecipeInput> {
  const inputs = new Map<string, RecipeInput>();
  for (const [name, stored] of Object.entries(recipe.inputs)) {
    try {
      inputs.set(name, { stored, parsed: parseInput(stored, owner, isFlakeReferenceIn(recipe, name, stored)) });
    } catch (error) {
      throw withInputName(name, error);
    }
  }
  return inputs;
}

export const storedInputs = (inputs: ReadonlyMap<string, RecipeInput>): Recipe["inputs"] =>
  Object.fromEntries([...inputs].map(([name, { stored }]) => [name, stored]));
