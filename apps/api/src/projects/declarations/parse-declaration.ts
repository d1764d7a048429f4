import { JobsetSettings, Name } from "@kiln/contracts";
import { DECLARATION_JOBSET, type DeclaredJobset } from "@kiln/db/jobsets";
import { InputError, type JobsetAddress } from "@kiln/evaluation";
import { decodeText } from "@kiln/nix-core";
import { messageOf } from "@kiln/server";
import { z } from "zod";
import { DEFAULT_SETTINGS } from "../jobsets/recipe";
import { repeatedKeys } from "./repeated-keys";
import { firstWarnings, isOn, shownKey, unusedKeys } from "./unused-keys";

export const MAX_DECLARATION_BYTES = 16 * 1024 * 1024;
const MAX_JOBSETS = 10_000;
const INPUT_TYPES = ["git", "path", "string", "boolean", "nix", "build"] as const;

/** Hydra's files write numbers and flags in every way that Perl accepts. */
const NOT_WHOLE = "must be a whole number";
export const Whole = z
  .union([z.number(), z.boolean(), z.string().regex(/^\d+$/, NOT_WHOLE)], NOT_WHOLE)
  .transform(Number);

/** Maps Kiln's settings to Hydra's keys, so that an error names the key as the file has it. */
const HYDRA_KEYS = new Map([
  ["source.reference", "flake"],
  ["source.input", "nixexprinput"],
  ["source.file", "nixexprpath"],
  ["pollSeconds", "checkinterval"],
  ["shares", "schedulingshares"],
  ["keepEvaluations", "keepnr"],
]);

export const HydraInput = z.object({
  type: z.enum(INPUT_TYPES, {
    error: ({ input }) => `Kiln has no inputs of type ${JSON.stringify(input)}, only ${INPUT_TYPES.join(", ")}`,
  }),
  value: z.union([z.string(), z.number(), z.boolean()], "must be a string").transform(String),
});

const HydraJobset = z.object({
  /** 0 is disabled, 1 is enabled and 2 is one-shot. 3 is Hydra's one-at-a-time, and counts as 1. */
  enabled: Whole.pipe(z.number().max(3)).default(1),
  description: z.string().nullish(),
  flake: z.string().nullish(),
  nixexprinput: z.string().nullish(),
  nixexprpath: z.string().nullish(),
  checkinterval: Whole.default(DEFAULT_SETTINGS.pollSeconds),
  schedulingshares: Whole.default(DEFAULT_SETTINGS.shares),
  keepnr: Whole.nullish(),
  inputs: z.record(z.string(), HydraInput).nullish(),
});

export const JsonObject = z.record(z.string(), z.unknown(), "must be a JSON object");

export type ParsedDeclaration =
  | { kind: "list"; jobsets: Map<string, DeclaredJobset> }
  /** A jobset whose job `jobsets` outputs the list. */
  | ({ kind: "generator" } & DeclaredJobset);

/** Reads a declaration in Hydra's format. `file` names it in errors. */
export function parseDeclaration(bytes: Uint8Array, file: string, project: string): ParsedDeclaration {
  const text = decodeText(bytes);
  const undecoded = text.split("\n").findIndex((line) => line.includes("\uFFFD"));
  if (undecoded >= 0) throw new InputError(`${file}: line ${undecoded + 1} is not UTF-8. Save the file as UTF-8`);
  const document = check(JsonObject, parseJson(text, file), file);
  const repeated = repeatedKeys(text);
  const entries = Object.entries(document);
  // A jobset of a list may be named like a setting, but its value is an object.
  if (entries.some(([key, value]) => Object.hasOwn(HydraJobset.shape, key) && typeof value !== "object")) {
    const generator = toDeclared(document, file, { project, jobset: DECLARATION_JOBSET }, repeated);
    const { enabled, oneShot } = generator.settings;
    if (!enabled || oneShot)
      generator.warnings.push("enabled: counts as 1. To stop the generator, disable its project");
    return { kind: "generator", ...generator };
  }
  if (entries.length > MAX_JOBSETS) throw new InputError(`${file} has more than ${MAX_JOBSETS} jobsets`);
  const jobsets = entries.map(([name, spec]) => {
    const where = `${file}, jobset ${JSON.stringify(name)}`;
    const jobset = check(Name, name, `${where}: its name`);
    const own = repeated.filter(([first]) => first === jobset).map((path) => path.slice(1));
    return [jobset, toDeclared(check(JsonObject, spec, where), where, { project, jobset }, own)] as const;
  });
  return { kind: "list", jobsets: new Map(jobsets) };
}

/** `repeated` has the paths of keys within the jobset. The empty path stands for the jobset's own name. */
function toDeclared(
  spec: Record<string, unknown>,
  where: string,
  owner: JobsetAddress,
  repeated: string[][],
): DeclaredJobset {
  const settings = toSettings(spec, where);
  const repeats = repeated.map(
    (path) => `${path.map(shownKey).join(".") || "The jobset"} is given more than once, and only the last counts`,
  );
  return { settings, hidden: isOn(spec.hidden), warnings: firstWarnings([...repeats, ...unusedKeys(spec, owner)]) };
}

function parseJson(text: string, file: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const line = position === undefined ? "" : `, line ${text.slice(0, Number(position)).split("\n").length}`;
    throw new InputError(`${file}${line} is not valid JSON: ${messageOf(error)}`);
  }
}

/** Parses one jobset in Hydra's format. `where` names it in errors. */
export function toSettings(value: unknown, where: string): JobsetSettings {
  const spec = check(HydraJobset, value, where);
  const { flake, nixexprinput: input, nixexprpath: file } = spec;
  if (!flake && !(input && file)) throw new InputError(`${where}: give either flake, or nixexprinput and nixexprpath`);
  const settings = {
    ...DEFAULT_SETTINGS,
    description: spec.description ?? "",
    enabled: spec.enabled !== 0,
    oneShot: spec.enabled === 2,
    source: flake ? { kind: "flake", reference: flake } : { kind: "file", input, file },
    inputs: flake ? {} : (spec.inputs ?? {}),
    pollSeconds: spec.checkinterval,
    shares: Math.max(1, spec.schedulingshares),
    keepEvaluations: spec.keepnr ?? null,
  };
  return check(JobsetSettings, settings, where);
}

export function check<T>(schema: z.ZodType<T>, value: unknown, where: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues
    .slice(0, 5)
    .map(({ path, message }) => [HYDRA_KEYS.get(path.join(".")) ?? path.join("."), message].filter(Boolean).join(": "));
  throw new InputError(`${where}: ${faults.join("; ")}`);
}
