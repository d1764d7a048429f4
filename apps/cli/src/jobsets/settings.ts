import type { Inputs, Jobset, JobsetChanges, JobsetSource, Origin } from "@kiln/contracts";
import { parseInputs, parseSystems } from "../inputs/parse";
import { readSelection, type SelectionOptions } from "../inputs/selection";
import { CommandError } from "../terminal/exit";
import { parseOrigin } from "./origin";

export interface SettingOptions extends SelectionOptions {
  branch?: string;
  file?: string;
  flake?: boolean;
  sourceName?: string;
  input?: string[];
  system?: string[];
  poll?: number;
  shares?: number;
  keep?: number;
  oneShot?: boolean;
  /** False for --no-branch-pattern. */
  branchPattern?: string[] | false;
  requests?: boolean;
  cancel?: "requests" | "branches" | "both" | "never";
  description?: string;
  allowImportFromDerivation?: boolean;
}

export interface ChangeOptions extends SettingOptions {
  url?: string;
  removeInput?: string[];
  defaultSystems?: boolean;
  defaultKeep?: boolean;
}

const SOURCE_NAME = "src";

export function newSettings(origin: Origin, options: SettingOptions): JobsetChanges & { source: JobsetSource } {
  return { ...plainSettings(options), ...placeSource(origin, givenInputs(options), options) };
}

/** Gives only the settings that the options mention, because a declared jobset refuses changes to most others. */
export function changedSettings(jobset: Jobset, options: ChangeOptions): JobsetChanges {
  const { branch, flake, file, sourceName, input, removeInput } = options;
  const { place: address, selection } = readSelection(options.url ?? "", options);
  // An address that is only "#ATTR" keeps the repository.
  const url = options.url === undefined || options.url.startsWith("#") ? undefined : address;
  const changes = {
    ...selection,
    ...plainSettings(options),
    ...(options.defaultSystems && { systems: null }),
    ...(options.defaultKeep && { keepEvaluations: null }),
  };
  if ([url, branch, flake, file, sourceName, input, removeInput].every((value) => value === undefined)) return changes;

  const unknown = removeInput?.find((name) => !Object.hasOwn(jobset.inputs, name));
  if (unknown !== undefined) throw new CommandError(`--remove-input: the jobset has no input "${unknown}".`);
  const inputs = { ...without(jobset.inputs, removeInput ?? []), ...givenInputs(options) };
  const before = jobset.source?.kind === "file" ? jobset.source : undefined;

  if (url === undefined && branch === undefined && !flake) {
    if (file === undefined && sourceName === undefined) return { ...changes, inputs };
    if (!before) throw new CommandError("--file and --source-name do not apply to a flake reference.");
    return { ...changes, inputs, source: { ...before, input: sourceName ?? before.input, file: file ?? before.file } };
  }
  const origin = url === undefined ? presentOrigin(jobset, options) : parseOrigin(url, options);
  const kept = origin.place.type === "flake" ? undefined : before;
  const place = { sourceName: sourceName ?? kept?.input, file: file ?? kept?.file ?? undefined };
  return { ...changes, ...placeSource(origin, without(inputs, before ? [before.input] : []), place) };
}

/** The jobset's present repository, with the options applied to it. */
function presentOrigin({ source, inputs }: Jobset, options: SettingOptions): Origin {
  if (source?.kind === "flake") {
    return parseOrigin(options.branch === undefined ? source.reference : withoutRef(source.reference), options);
  }
  const input = source && inputs[source.input];
  if (input?.type !== "git") throw new CommandError("The jobset follows no git repository. Name one with --url.");
  const [url = "", written, ...words] = input.value.trim().split(/\s+/);
  const origin = parseOrigin(url, { ...options, branch: options.branch ?? written });
  if (words.length === 0) return origin;
  if (options.flake) throw new CommandError(`--flake: a flake reference has no place for "${words.join(" ")}".`);
  return { ...origin, place: { ...origin.place, value: [origin.place.value, ...words].join(" ") } };
}

function withoutRef(reference: string): string {
  const [base = "", query = ""] = reference.split("?");
  const others = query.split("&").filter((parameter) => parameter !== "" && !/^re[fv]=/.test(parameter));
  const repository = base.replace(/^((?:github|gitlab|sourcehut):[^/]+\/[^/]+)\/.*/, "$1");
  return others.length > 0 ? `${repository}?${others.join("&")}` : repository;
}

function placeSource({ place }: Origin, inputs: Inputs, { file, sourceName }: SettingOptions) {
  if (place.type === "flake") {
    if (file !== undefined || sourceName !== undefined) {
      throw new CommandError("--file and --source-name do not apply to a flake reference. For a subfolder, add ?dir=.");
    }
    return { source: { kind: "flake", reference: place.value } as const, inputs };
  }
  const name = sourceName ?? SOURCE_NAME;
  if (Object.hasOwn(inputs, name)) {
    throw new CommandError(`The repository itself is the input "${name}". Give it another name with --source-name.`);
  }
  return { source: { kind: "file", input: name, file: file ?? null } as const, inputs: { ...inputs, [name]: place } };
}

function plainSettings(options: SettingOptions): JobsetChanges {
  const { description, oneShot, allowImportFromDerivation, shares, poll, system, requests, cancel } = options;
  const systems = system && parseSystems(system);
  const refSettings = {
    branches: options.branchPattern === false ? [] : options.branchPattern,
    requests,
    cancelOnBranches: cancel && (cancel === "both" || cancel === "branches"),
    cancelOnRequests: cancel && (cancel === "both" || cancel === "requests"),
  };
  return {
    description,
    oneShot,
    allowImportFromDerivation,
    shares,
    pollSeconds: poll,
    keepEvaluations: options.keep,
    systems,
    ...refSettings,
  };
}

/** A jobset polls its inputs, so a folder becomes a path on the farm's host and is not uploaded. */
function givenInputs(options: SettingOptions): Inputs {
  return Object.fromEntries(
    [...parseInputs(options.input ?? [])].map(([name, { type, value }]) => [
      name,
      { type: type === "folder" ? "path" : type, value },
    ]),
  );
}

function without(inputs: Inputs, names: string[]): Inputs {
  return Object.fromEntries(Object.entries(inputs).filter(([name]) => !names.includes(name)));
}
