import { CommandError } from "../terminal/exit";

export interface JobsetAddress {
  project: string;
  name: string;
}

export function parseAddress(text: string): JobsetAddress {
  const [, project, name] = /^([^:]+):([^:]+)$/.exec(text) ?? [];
  if (project && name) return { project, name };
  throw new CommandError(`Expected PROJECT:JOBSET, found "${text}". "kiln jobset list" shows them.`);
}

export const addressOf = ({ project, name }: JobsetAddress) => `${project}:${name}`;

/** The path parameters of a jobset's routes. */
export const jobsetPath = ({ project, name }: JobsetAddress) => ({ project, jobset: name });
