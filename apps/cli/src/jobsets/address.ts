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

export const projectRoute = (name: string) => `/projects/${segment(name)}`;

export const jobsetRoute = ({ project, name }: JobsetAddress) => `${projectRoute(project)}/jobsets/${segment(name)}`;

/** A URL takes "." and ".." for steps, so that deleting the jobset `app:..` would delete the project. */
export function segment(name: string, of = "a project or a jobset"): string {
  if (/^\.{0,2}$/.test(name)) throw new CommandError(`"${name}" cannot be the name of ${of}.`);
  return encodeURIComponent(name);
}
