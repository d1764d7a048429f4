import { isAbsolute } from "node:path";
import type { Input } from "@kiln/contracts";
import type { JobName } from "@kiln/db/jobsets";
import { GitError, isLocalRepository, parseFlakeReference, parseGitInput, type GitSource } from "../git";

/** An input is wrong or cannot be had. The message is complete. */
export class InputError extends Error {}

export interface Owner {
  project: string;
  jobset: string;
}

export type ParsedInput =
  | { type: "git"; source: GitSource & { dir: string } }
  | { type: "path" | "upload" | "string" | "nix"; value: string }
  | { type: "boolean"; value: boolean }
  | { type: "build"; build: JobName | number };

export function parseInput({ type, value }: Input, owner: Owner, isFlakeReference = false): ParsedInput {
  switch (type) {
    case "git":
      return { type, source: isFlakeReference ? parseFlakeReference(value) : { ...parseGitInput(value), dir: "" } };
    case "path":
      if (!isAbsolute(value)) throw new InputError(`expected an absolute path, found ${JSON.stringify(value)}`);
      return { type, value };
    case "boolean":
      if (value === "true" || value === "false") return { type, value: value === "true" };
      throw new InputError(`expected true or false, found ${JSON.stringify(value)}`);
    case "build":
      return { type, build: parseBuild(value.trim(), owner) };
    case "upload":
    case "string":
    case "nix":
      return { type, value };
  }
}

function parseBuild(value: string, owner: Owner): JobName | number {
  if (/^\d{1,15}$/.test(value)) return Number(value);
  const match = /^(?:(?:([\w.-]+):)?([\w.-]+):)?((?:[^\s:"[]|"[^"]*")+)$/.exec(value);
  if (!match?.[3]) {
    throw new InputError(
      `expected project:jobset:job, jobset:job, job or a build's id, found ${JSON.stringify(value)}`,
    );
  }
  return { project: match[1] ?? owner.project, jobset: match[2] ?? owner.jobset, job: match[3] };
}

export const isOwnJob = ({ project, jobset }: JobName, owner: Owner) =>
  project === owner.project && jobset === owner.jobset;

export const readsServerDisk = (input: ParsedInput) =>
  input.type === "path" || (input.type === "git" && isLocalRepository(input.source.url));

/** Puts an input's name before what is wrong with it. */
export function naming(name: string, error: unknown): unknown {
  const known = error instanceof InputError || error instanceof GitError;
  return known ? new InputError(`The input "${name}": ${error.message}`, { cause: error }) : error;
}
