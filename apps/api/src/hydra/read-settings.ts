import {
  Name,
  ProjectSettings,
  startOf,
  text,
  type JobsetChanges,
  type JobsetSource,
  type ProjectChanges,
} from "@kiln/contracts";
import type { JobsetLabels, ProjectLabels } from "@kiln/db/hydra";
import { InputError, type JobsetAddress } from "@kiln/evaluation";
import { z } from "zod";
import { check, firstWarnings, HydraInput, isOn, JsonObject, toSettings, unusedKeys, Whole } from "../projects";

export interface ParsedSettings<Settings, Labels> {
  settings: Settings;
  labels: Labels;
  /** The settings that Kiln cannot honour, each by its name and with the remedy. */
  unsupported: string[];
}

/** Like a form's check box, a flag is off unless it is given. */
const Flag = z.unknown().optional().transform(isOn);
const Label = text(2000).trim().nullish();

const Shared = z.object({
  name: z.string().nullish(),
  visible: z.unknown().optional(),
  hidden: z.unknown().optional(),
  enable_dynamic_run_command: Flag,
});

const ProjectBody = Shared.extend({
  displayname: Label,
  description: Label,
  homepage: Label,
  owner: Label,
  enabled: Flag,
  declarative: z.object({ file: Label, type: Label, value: Label }).catchall(z.unknown()).nullish(),
});

const JobsetBody = Shared.extend({
  project: z.string().nullish(),
  type: Whole.pipe(z.number().max(1, "must be 0 for a file or 1 for a flake")).optional(),
  flake: z.string().nullish(),
  // These defaults are those of Hydra's PUT, which differ from a declaration's.
  enabled: Whole.default(0),
  checkinterval: Whole.default(0),
  schedulingshares: Whole.pipe(z.number().min(1, "must be at least 1")).default(1),
  enableemail: Flag,
  emailoverride: Label,
  inputs: z.record(z.string(), z.object({ emailresponsible: Flag }).catchall(z.unknown())).nullish(),
});

/** A GET returns these besides the settings. They are ignored, so that a client can send its response back in a PUT. */
const STATE = ["jobsets", "errormsg", "errortime", "fetcherrormsg", "lastcheckedtime", "starttime", "triggertime"];
/** `toSettings` parses these keys, as it does for a declaration. */
const DECLARED_KEYS = ["description", "nixexprinput", "nixexprpath", "keepnr"];
const PROJECT_KEYS = new Set([...Object.keys(ProjectBody.shape), ...STATE]);
const JOBSET_KEYS = new Set([...Object.keys(JobsetBody.shape), ...STATE, ...DECLARED_KEYS]);

export function readProject(name: string, body: unknown): ParsedSettings<ProjectChanges, ProjectLabels> {
  const where = `Project ${name}`;
  check(Name, name, `${where}: its name`);
  const spec = check(ProjectBody, body, where);
  const { file, type, value, ...others } = spec.declarative ?? {};
  const declaration = file ? { file, input: check(HydraInput, { type, value }, `${where}: declarative`) } : null;
  return {
    settings: {
      description: spec.description ?? "",
      enabled: spec.enabled,
      private: isHidden(spec),
      declaration: check(ProjectSettings.shape.declaration, declaration, `${where}: declarative`),
    },
    labels: { displayname: spec.displayname ?? name, homepage: spec.homepage ?? "", owner: spec.owner ?? undefined },
    unsupported: [
      ...commonUnsupported(name, spec, check(JsonObject, body, where), PROJECT_KEYS),
      ...unknownKeys(others, new Set()).map((fault) => `declarative.${fault}`),
      ...(value && !file ? ["declarative.value: has no effect without declarative.file. Give both, or neither"] : []),
    ],
  };
}

export type HydraSettings = JobsetChanges & { source: JobsetSource };

/** Returns only the settings that Hydra has, so that a PUT leaves Kiln's own settings unchanged. */
export function readJobset(
  { project, jobset }: JobsetAddress,
  body: unknown,
): ParsedSettings<HydraSettings, JobsetLabels> {
  const where = `Jobset ${project}:${jobset}`;
  check(Name, jobset, `${where}: its name`);
  const given = check(JsonObject, body, where);
  const spec = check(JobsetBody, given, where);
  const { type = spec.flake ? 1 : 0, checkinterval, schedulingshares } = spec;
  if ((type === 1) !== Boolean(spec.flake)) throw new InputError(`${where}: flake: is for type 1, which needs it`);
  const { description, enabled, oneShot, source, inputs, pollSeconds, shares, keepEvaluations } = toSettings(
    { ...given, enabled: spec.enabled, checkinterval, schedulingshares },
    where,
  );

  const subscribe = `Subscribe with: kiln notify mail ${project} --jobset ${jobset}`;
  const specInputs = Object.entries(spec.inputs ?? {});
  const unsupported = [
    ...commonUnsupported(jobset, spec, given, JOBSET_KEYS),
    spec.project &&
      spec.project !== project &&
      "project: Kiln cannot move a jobset. Create it there, and delete this one",
    spec.enabled === 3 && "enabled: Kiln has no one-at-a-time (3), which waits for the last evaluation's builds. Use 1",
    spec.enableemail &&
      `enableemail: mail is no setting of a jobset. ${subscribe} ${spec.emailoverride ? spec.emailoverride.replace(/\s*,\s*/g, " ") : "--maintainers"}`,
    type === 1 && specInputs.length > 0 && "inputs: a flake takes none from its jobset. Leave them out",
    ...specInputs.map(
      ([name, input]) =>
        input.emailresponsible && `inputs.${name}.emailresponsible: Kiln mails no committers. Turn it off`,
    ),
  ];
  const hidden = isHidden(spec);
  const { flake, nixexprinput, nixexprpath } = given;
  // Hydra's clients send these with good jobsets too, so they cost only a warning. A note on enableemail covers the address.
  const harmless = {
    ...{ hidden, flake, nixexprinput, nixexprpath },
    emailoverride: !spec.enableemail && spec.emailoverride,
    inputs:
      type === 1
        ? null
        : Object.fromEntries(specInputs.map(([name, input]) => [name, { ...input, emailresponsible: false }])),
  };
  const warnings = firstWarnings(unusedKeys(harmless, { project, jobset }));
  return {
    settings: {
      description,
      enabled,
      oneShot,
      source,
      inputs,
      pollSeconds,
      shares,
      keepEvaluations,
    },
    labels: { hidden, emailoverride: spec.emailoverride ?? "", warnings },
    unsupported: unsupported.filter((fault) => typeof fault === "string" && fault !== "").map(String),
  };
}

/**
 * A PUT makes something visible by including `visible`, while a GET of a project returns `hidden`. Both are accepted.
 */
const isHidden = ({ visible, hidden }: z.infer<typeof Shared>) =>
  visible === undefined && hidden !== undefined ? isOn(hidden) : !isOn(visible);

function commonUnsupported(
  name: string,
  spec: z.infer<typeof Shared>,
  given: Record<string, unknown>,
  known: Set<string>,
) {
  return [
    ...(spec.name && spec.name !== name ? ["name: Kiln cannot rename. Create the new one, and delete this one"] : []),
    ...(spec.enable_dynamic_run_command
      ? ["enable_dynamic_run_command: Kiln runs no commands after a build. Use: kiln notify webhook"]
      : []),
    ...unknownKeys(given, known),
  ];
}

function unknownKeys(given: Record<string, unknown>, known: Set<string>): string[] {
  const unknown = Object.keys(given).filter((key) => !known.has(key) && isOn(given[key]));
  return unknown.slice(0, 20).map((key) => `${startOf(key, 100)}: Kiln has no such setting. Leave it out`);
}

export function rejectUnsupported({ unsupported }: ParsedSettings<unknown, unknown>): void {
  if (unsupported.length > 0) throw new InputError(unsupported.join("; "));
}
