import { homedir } from "node:os";
import { resolve } from "node:path";
import type { Input } from "@kiln/contracts";
import { CommandError } from "../terminal/exit";

/** A `folder` is on this host, and becomes an input of type `upload` once the farm has it. */
export type GivenInput = Input | { type: "folder"; value: string };

const PREFIXES = ["string", "boolean", "nix", "git", "path", "build"] as const;
const NAME = /^[A-Za-z_][A-Za-z0-9_-]*$/;
const FOLDER = /^(\/|(\.\.?)(\/|$)|~\/)/;
const GIT_URL = /^((https?|ssh|git|file):\/\/|[\w.-]+@[\w.-]+:)\S+( \S+( deepClone| 1)?( \w+=\S+)*)?$/;
const FLAKE_REFERENCE = /^(github|gitlab|sourcehut|git\+[a-z]+):\S/;

/** Reads the values of `--input NAME=VALUE`. */
export const parseInputs = (options: string[]) => parseEach(options, parseValue);

/** Reads them for a flake, as Nix reads `--override-input`. The value of a `folder` may begin with `path:`. */
export const parseOverrides = (options: string[]) => parseEach(options, parseOverride);

function parseEach(options: string[], parse: (value: string, name: string) => GivenInput): Map<string, GivenInput> {
  const inputs = new Map<string, GivenInput>();
  for (const option of options) {
    const [, name, value] = /^([^=]*)=(.*)$/s.exec(option) ?? [];
    if (name === undefined || value === undefined) throw new CommandError(`--input ${option}: expected NAME=VALUE`);
    if (!NAME.test(name)) {
      throw new CommandError(`--input ${option}: the name must be a Nix identifier: letters, digits, "_" and "-"`);
    }
    if (inputs.has(name)) throw new CommandError(`--input ${name} is given twice`);
    const input = parse(value, name);
    if (input.type === "boolean" && !isBoolean(input.value)) {
      throw new CommandError(`--input ${option}: a boolean is true or false`);
    }
    inputs.set(name, input);
  }
  return inputs;
}

function parseValue(value: string): GivenInput {
  const type = value.startsWith("git://") ? undefined : PREFIXES.find((prefix) => value.startsWith(`${prefix}:`));
  if (type) return { type, value: value.slice(type.length + 1) };
  if (isBoolean(value)) return { type: "boolean", value };
  if (FOLDER.test(value)) return { type: "folder", value: absolutePath(value) };
  return { type: GIT_URL.test(value) ? "git" : "string", value };
}

function parseOverride(value: string, name: string): GivenInput {
  if (value.startsWith("path:")) {
    return { type: "folder", value: `path:${absolutePath(value.slice("path:".length))}` };
  }
  const input: GivenInput = FLAKE_REFERENCE.test(value) ? { type: "git", value } : parseValue(value);
  if (input.type === "folder" || input.type === "git") return input;
  throw new CommandError(
    `--input ${name}=${value}: a flake's input can only be replaced by a folder (./DIR), a git URL, ` +
      "or a flake reference such as github:OWNER/REPO",
  );
}

/** Not every shell expands a tilde that follows "=". */
export const absolutePath = (path: string) => resolve(path.replace(/^~(?=\/)/, () => homedir()));

const isBoolean = (value: string) => value === "true" || value === "false";

/** Reads the values of `--system`. Null stands for every system. */
export function parseSystems(options: string[]): string[] | null {
  const systems = options.flatMap((option) => option.split(",")).map((system) => system.trim());
  const wrong = systems.find((system) => !/^[\w.-]+$/.test(system));
  if (wrong !== undefined) throw new CommandError(`--system: expected a system such as x86_64-linux, found "${wrong}"`);
  return systems.length > 0 ? [...new Set(systems)] : null;
}
