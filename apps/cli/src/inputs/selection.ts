import { existsSync } from "node:fs";
import {
  faultOf,
  parsePattern,
  PatternError,
  patternsWithLeftOut,
  splitFragment,
  systemOf,
  type Evaluation,
  type Jobset,
  type Selection,
} from "@kiln/contracts";
import { CommandError } from "../terminal/exit";
import { printStderr, stderrColours } from "../terminal/output";
import { sanitizeLine, shellWord } from "../terminal/text";

export interface SelectionOptions {
  attr?: string[];
  /** False for --no-exclude. */
  exclude?: string[] | false;
  defaultAttrs?: boolean;
}

/**
 * Splits `#ATTR` from a folder or an address, and gives only the parts of a selection that were mentioned. `--attr` and
 * `#ATTR` together make one choice, which replaces the whole of an earlier one.
 */
export function readSelection(
  address: string,
  { attr, exclude, defaultAttrs }: SelectionOptions,
): { place: string; selection: Partial<Selection> } {
  const { place, attribute } = existsSync(address) ? { place: address, attribute: null } : split(address);
  if (defaultAttrs && attribute !== null) throw new CommandError(`--default-attrs cannot be used with #${attribute}.`);
  const fragment = attribute === null ? null : { attribute, system: systemOf(process) };
  const chooses = attr !== undefined || fragment !== null || defaultAttrs === true;
  const selection = {
    ...(chooses && { attributes: patterns("--attr", attr ?? []), fragment }),
    ...(exclude !== undefined && { excludes: patterns("--exclude", exclude || []) }),
  };
  return { place, selection };
}

function split(address: string) {
  try {
    const { place, attribute } = splitFragment(address);
    return { place: attribute !== null && place === "" ? "." : place, attribute };
  } catch (error) {
    throw error instanceof PatternError ? new CommandError(`${address} ${error.message}.`) : error;
  }
}

function patterns(option: string, given: string[]): string[] {
  for (const pattern of given) {
    const fault = faultOf(parsePattern, pattern);
    if (fault !== null) throw new CommandError(`${option}: the pattern ${shellWord(pattern)} ${fault}.`);
  }
  return [...new Set(given)];
}

// A farm that runs an older Kiln sends none of the fields that the following functions read.

export function describeChoice({ attributes = [], fragment }: Partial<Selection>): string {
  const system = fragment?.system ? ` (for ${fragment.system})` : "";
  return [...attributes, ...(fragment ? [`#${fragment.attribute}${system}`] : [])].join(", ");
}

export const describeExcludes = ({ excludes = [] }: Partial<Selection>) => excludes.join(", ");

export const notesOf = ({ notes = [] }: Partial<Jobset>) => notes;

type Coverage = Pick<Evaluation, "project" | "jobset"> & Partial<Pick<Evaluation, "attributes" | "leftOut">>;

/** The outputs that an evaluation left out, and how to add them. Null if there are none. */
export function describeLeftOut({ project, jobset, attributes = [], leftOut = [] }: Coverage): string | null {
  if (leftOut.length === 0) return null;
  const options = patternsWithLeftOut({ attributes, leftOut }).map((pattern) => `-A ${shellWord(pattern)}`);
  const command = project === "uploads" ? "add" : `run: kiln jobset set ${project}:${jobset}`;
  return sanitizeLine(
    `${leftOut.join(", ")}. To build ${leftOut.length > 1 ? "those" : "that"} too, ${command} ${options.join(" ")}`,
  );
}

export function reportLeftOut(evaluation: Evaluation): void {
  const note = describeLeftOut(evaluation);
  if (note !== null) printStderr(`${stderrColours.yellow("Left out:")} ${note}`);
}
