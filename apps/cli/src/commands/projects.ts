import type { Credential, Declaration, NewProject, Project, ProjectChanges } from "@kiln/contracts";
import { FarmClient } from "../farm/client";
import { parseOrigin } from "../jobsets/origin";
import { printJobsets } from "../jobsets/show";
import { readSecret, type SecretOptions } from "../projects/secret";
import { confirm } from "../terminal/confirm";
import { CommandError } from "../terminal/exit";
import { print, printJson, printStderr, type JsonOption } from "../terminal/output";
import { printFacts, printRows } from "../terminal/table";
import { count } from "../terminal/text";

export interface ProjectOptions extends JsonOption {
  description?: string;
  /** False for --no-declaration. */
  declaration?: string | false;
  declarationFile?: string;
  allowLocalInputs?: boolean;
  disabled?: boolean;
  private?: boolean;
  public?: boolean;
}

const DECLARATION_FILE = "spec.json";

export async function addProject(name: string, options: ProjectOptions): Promise<void> {
  const request: NewProject = { name, enabled: !options.disabled, ...settingsOf(options, null) };
  const project = await new FarmClient().request("POST /projects", { body: request });
  if (options.json) printJson(project);
  printStderr(`Added the project ${name}`);
  if (project.declaration) printStderr(`"kiln jobset evaluate ${name}:.jobsets" waits until its declaration is read.`);
}

export async function listProjects(options: JsonOption): Promise<void> {
  const projects = await new FarmClient().list("GET /projects");
  if (options.json) {
    printJson({ projects });
    return;
  }
  printRows(
    ["PROJECT", "STATE", "DESCRIPTION"],
    projects.map((project) => [project.name, stateOf(project), project.description]),
    'No projects. "kiln jobset add URL" creates one.',
  );
}

export async function showProject(name: string, options: JsonOption): Promise<void> {
  const farm = new FarmClient();
  const project = await farm.request("GET /projects/{project}", { path: { project: name } });
  const jobsets = await farm.list("GET /jobsets", { query: { project: name } });
  if (options.json) {
    printJson({ ...project, jobsets });
    return;
  }
  printProject(project);
  print("");
  printJobsets(jobsets);
}

export async function setProject(name: string, options: ProjectOptions): Promise<void> {
  const farm = new FarmClient();
  const { declaration } = await farm.request("GET /projects/{project}", { path: { project: name } });
  const changes = settingsOf(options, declaration);
  if (JSON.stringify(changes) === "{}") throw new CommandError("Nothing to change. Add --help to see the settings.");
  const project = await farm.request("PATCH /projects/{project}", { path: { project: name }, body: changes });
  if (options.json) printJson(project);
  else printProject(project);
}

export async function switchProject(name: string, enabled: boolean, options: JsonOption): Promise<void> {
  const changes: ProjectChanges = { enabled };
  const project = await new FarmClient().request("PATCH /projects/{project}", {
    path: { project: name },
    body: changes,
  });
  if (options.json) printJson(project);
  else printStderr(`${enabled ? "Enabled" : "Disabled"} the project ${name}`);
}

export async function deleteProject(name: string, options: { yes?: boolean }): Promise<void> {
  const farm = new FarmClient();
  const jobsets = await farm.list("GET /jobsets", { query: { project: name } });
  await confirm(`Delete the project ${name}, with ${count(jobsets.length, "jobset")} and all history?`, options);
  await farm.request("DELETE /projects/{project}", { path: { project: name } });
  printStderr(`Deleted the project ${name}`);
}

export async function addCredential(name: string, prefix: string, options: SecretOptions & JsonOption): Promise<void> {
  const secret = await readSecret(options);
  if (!secret) throw new CommandError('Give --token-file or --ssh-key. The file "-" is standard input.');
  const credential: Credential = { prefix, secret };
  const project = await new FarmClient().request("PUT /projects/{project}/credentials", {
    path: { project: name },
    body: credential,
  });
  if (options.json) printJson(project);
  printStderr(`The project ${name} has a credential for ${prefix}`);
}

export async function removeCredential(name: string, prefix: string): Promise<void> {
  await new FarmClient().request("DELETE /projects/{project}/credentials", {
    path: { project: name },
    query: { prefix },
  });
  printStderr(`The project ${name} no longer has a credential for ${prefix}`);
}

function settingsOf(options: ProjectOptions, present: Declaration | null): ProjectChanges {
  const { description, allowLocalInputs } = options;
  const hidden = options.public ? false : options.private;
  return { description, allowLocalInputs, private: hidden, declaration: declarationOf(options, present) };
}

function declarationOf({ declaration, declarationFile }: ProjectOptions, present: Declaration | null) {
  if (declaration === false && declarationFile !== undefined) {
    throw new CommandError("--declaration-file does not go with --no-declaration.");
  }
  if (declaration === false) return null;
  if (declaration === undefined && declarationFile === undefined) return undefined;
  const input = declaration === undefined ? present?.input : parseOrigin(declaration, {}).place;
  if (!input) throw new CommandError("--declaration-file goes with --declaration URL.");
  if (input.type === "flake") throw new CommandError("--declaration: expected a git URL or a folder, not a flake.");
  return { input, file: declarationFile ?? present?.file ?? DECLARATION_FILE };
}

function printProject(project: Project): void {
  const { declaration } = project;
  printFacts([
    ["Project", project.name],
    ["Description", project.description],
    ["State", stateOf(project)],
    ["Declaration", declaration && `${declaration.file} in ${declaration.input.value}`],
    ["Local inputs", project.allowLocalInputs ? "allowed" : null],
    ["Credentials", project.credentials.join(" ")],
  ]);
}

const stateOf = (project: Project) =>
  `${project.enabled ? "enabled" : "disabled"}${project.private ? ", private" : ""}`;
