import { startOf } from "@kiln/contracts";
import type { JobsetAddress } from "@kiln/evaluation";
import { nearestName } from "@kiln/settings";

type Spec = Record<string, unknown>;

const JOBSET_KEYS = [
  ...["enabled", "hidden", "type", "description", "flake", "nixexprinput", "nixexprpath", "inputs", "keepnr"],
  ...["checkinterval", "schedulingshares", "enableemail", "emailoverride", "enable_dynamic_run_command"],
];
const INPUT_KEYS = ["type", "value", "emailresponsible"];
const MAX_WARNINGS = 20;

const OFF: unknown[] = [undefined, null, false, 0, "", "0", "false"];
export const isOn = (value: unknown) => !OFF.includes(value);

/** A key as a warning shows it: short, on one line, and fit for PostgreSQL. */
export const shownKey = (key: string) => JSON.stringify(startOf(key, 100)).slice(1, -1);

const entriesOf = (value: unknown): [string, unknown][] =>
  typeof value === "object" && value !== null ? Object.entries(value) : [];

/** A warning for each key of a valid jobset in Hydra's format that Kiln does not act on, with the remedy. */
export function unusedKeys(spec: Spec, { project, jobset }: JobsetAddress): string[] {
  const subscribe = `Subscribe with: kiln notify mail ${project} --jobset ${jobset}`;
  const reasons: Spec = {
    hidden: isOn(spec.hidden) && "the dashboard shows every jobset of a project",
    enabled: Number(spec.enabled) === 3 && "3 counts as 1: an evaluation does not wait for the last one's builds",
    schedulingshares: Number(spec.schedulingshares) === 0 && "0 counts as 1",
    enableemail: isOn(spec.enableemail) && `mail is no setting of a jobset. ${subscribe} --maintainers`,
    emailoverride: isOn(spec.emailoverride) && `no mail goes there. ${subscribe} ADDRESS`,
    enable_dynamic_run_command:
      isOn(spec.enable_dynamic_run_command) && "Kiln runs no commands after a build. Use: kiln notify webhook",
    ...unusedSource(spec),
  };
  return [
    ...Object.entries(reasons).flatMap(([key, reason]) => (typeof reason === "string" ? `${key}: ${reason}` : [])),
    ...unknownKeys(Object.keys(spec), JOBSET_KEYS, ""),
    ...(spec.flake ? [] : entriesOf(spec.inputs).flatMap(([name, input]) => unusedInputKeys(name, input))),
  ];
}

/** Kiln tells the kind of a jobset by whether it has a flake. */
function unusedSource({ type, flake, nixexprinput, nixexprpath, inputs }: Spec): Spec {
  const contradicts = type !== undefined && type !== null && Number(type) !== (flake ? 1 : 0);
  if (!flake) return { type: contradicts && "has no effect: without a flake, nixexprpath is built" };
  const flakeWins = "has no effect: the flake is built";
  return {
    type: contradicts && flakeWins,
    nixexprinput: isOn(nixexprinput) && flakeWins,
    nixexprpath: isOn(nixexprpath) && flakeWins,
    inputs: entriesOf(inputs).length > 0 && "a flake takes none from its jobset: they are in its flake.nix",
  };
}

function unusedInputKeys(name: string, input: unknown): string[] {
  const where = `inputs.${shownKey(name)}.`;
  // Hydra's routes repeat an input's name within it.
  const entries = entriesOf(input).filter(([key, value]) => key !== "name" || value !== name);
  const mails = entries.some(([key, value]) => key === "emailresponsible" && isOn(value));
  const keys = entries.map(([key]) => key);
  return [
    ...(mails ? [`${where}emailresponsible: Kiln mails no committers`] : []),
    ...unknownKeys(keys, INPUT_KEYS, where),
  ];
}

function unknownKeys(keys: string[], known: string[], where: string): string[] {
  const unknown = keys.filter((key) => !known.includes(key)).slice(0, MAX_WARNINGS + 1);
  return unknown.map(shownKey).map((key) => {
    const nearest = nearestName(key.toLowerCase(), known);
    return `${where}${key}: Kiln has no such setting${nearest ? `. Did you mean ${nearest}?` : ""}`;
  });
}

export function firstWarnings(warnings: string[]): string[] {
  if (warnings.length <= MAX_WARNINGS) return warnings;
  return [...warnings.slice(0, MAX_WARNINGS), `Only the first ${MAX_WARNINGS} warnings are shown`];
}
