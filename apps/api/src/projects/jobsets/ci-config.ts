import { posix } from "node:path";
import { AttributePattern, RelativePath, startOf, type JobsetSettings, type JobsetSource } from "@kiln/contracts";
import { InputError, parseFlakeReference } from "@kiln/evaluation";
import { decodeText } from "@kiln/nix-core";
import { parse, TomlError } from "smol-toml";
import { z } from "zod";
import { check } from "../declarations/parse-declaration";

/** The files of nixbot and of its forerunner buildbot-nix, in nixbot's order of preference. */
export const CI_CONFIG_FILES = ["nixbot.toml", "buildbot-nix.toml"];
export const MAX_CI_CONFIG_BYTES = 1024 * 1024;

const MAX_WARNINGS = 20;

const Config = z.looseObject({ attribute: AttributePattern.optional(), flake_dir: RelativePath.optional() });

const INSTEAD = new Map([
  ["lock_file", "Kiln always uses flake.lock"],
  ["build_branches", "choose further branches with --branch-pattern"],
]);

type Choice = Pick<JobsetSettings, "source" | "attributes">;
type Settings = Choice & Pick<JobsetSettings, "fragment">;

/** Those files are about flakes, so they say nothing of a jobset that names another file. */
export const mayBeFlake = (source: JobsetSource) =>
  source.kind === "flake" || source.file === null || posix.basename(source.file) === "flake.nix";

/** Fills in from the file what a new jobset's author has left open. `notes` says what was taken, and what was not. */
export function adoptCiConfig(settings: Settings, file: string, bytes: Uint8Array): Choice & { notes: string[] } {
  let { source, attributes } = settings;
  const hasChosen = attributes.length > 0 || settings.fragment !== null;
  let config: z.infer<typeof Config>;
  try {
    config = check(Config, parseToml(bytes, file), file);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    if (hasChosen) return { source, attributes, notes: [`Nothing was taken from ${error.message}`] };
    throw new InputError(`${error.message}. Mend the file, or choose the jobs with --attr`);
  }

  const { attribute, flake_dir: written = ".", ...others } = config;
  const dir = posix.join(written, ".").replace(/\/$/, "");
  const ownDir = chosenDir(source);
  if (ownDir !== null && ownDir !== dir) {
    return {
      source,
      attributes,
      notes: [`Nothing was taken from ${file}, which is about the flake in another folder`],
    };
  }
  const taken: string[] = [];
  if (ownDir === null && dir !== ".") {
    source = withDir(source, dir);
    taken.push(`the flake's folder ${dir}`);
  }
  if (attribute !== undefined && !hasChosen) {
    attributes = [attribute];
    taken.push(`--attr ${attribute}`);
  }
  const ignored = Object.keys(others).filter((key) => key !== "lock_file" || others[key] !== "flake.lock");
  const notes = [
    ...(taken.length > 0
      ? [`Took ${taken.join(" and ")} from ${file}. Later changes to that file are not followed`]
      : []),
    ...ignored.slice(0, MAX_WARNINGS).map((key) => {
      const instead = INSTEAD.get(key);
      return `The key ${JSON.stringify(startOf(key, 100))} of ${file} has no effect${instead ? `: ${instead}` : ""}`;
    }),
    ...(ignored.length > MAX_WARNINGS ? [`${ignored.length - MAX_WARNINGS} more keys of ${file} have no effect`] : []),
  ];
  return { source, attributes, notes };
}

function parseToml(bytes: Uint8Array, file: string): unknown {
  try {
    return parse(decodeText(bytes));
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    throw new InputError(`${file}, line ${error.line}: ${error.message.split("\n", 1).join("")}`);
  }
}

/** The flake's folder, if the jobset names one. */
function chosenDir(source: JobsetSource): string | null {
  if (source.kind === "flake") return parseFlakeReference(source.reference).dir || null;
  return source.file === null ? null : posix.dirname(posix.normalize(source.file));
}

function withDir(source: JobsetSource, dir: string): JobsetSource {
  if (source.kind === "file") return { ...source, file: `${dir}/flake.nix` };
  const [base = "", query = ""] = source.reference.split("?");
  const parameters = query.split("&").filter((parameter) => parameter !== "" && !parameter.startsWith("dir="));
  const reference = `${base}?${[...parameters, `dir=${encodeURIComponent(dir).replaceAll("%2F", "/")}`].join("&")}`;
  return { ...source, reference };
}
