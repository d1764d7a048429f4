// This file imports only types, so that the CLI and the dashboard read a pattern alike without loading zod.
import type { Evaluation } from "./evaluations";
import type { Selection } from "./selection";

/** For each part of an attribute path, the pieces of text between its stars. */
export type Pattern = string[][];

/** The message completes a sentence about the pattern or the `#ATTR`. */
export class PatternError extends Error {}

const MAX_PARTS = 50;

export const NO_SELECTION: Selection = { attributes: [], excludes: [], fragment: null };

/** Reads `--attr` or `--exclude`. A part is quoted as it is in a job's name. */
export function parsePattern(text: string): Pattern {
  const parts = splitPath(text, /"(?:[^"\\]|\\.)*"|[^".]+|./gs, (quoted) => {
    try {
      return String(JSON.parse(quoted));
    } catch {
      throw new PatternError(`has an invalid escape in ${quoted}`);
    }
  });
  return parts.map((part) => part.split("*"));
}

/** Reads what follows "#" as Nix does: quotes know no escapes, and a star is a star. */
export function parseFragment(attribute: string): { absolute: boolean; parts: string[] } {
  const path = attribute.replace(/^\./, "");
  const parts =
    attribute === "" ? [] : splitPath(path.replace(/\.$/, ""), /"[^"]*"|[^".]+|./gs, (quoted) => quoted.slice(1, -1));
  return { absolute: path !== attribute, parts };
}

function splitPath(text: string, tokens: RegExp, unquote: (quoted: string) => string): string[] {
  const parts: string[] = [];
  let part: string | null = null;
  for (const token of [...(text.match(tokens) ?? []), "."]) {
    if (token === '"') throw new PatternError("lacks a closing quote");
    if (token !== ".") {
      part = `${part ?? ""}${token.startsWith('"') ? unquote(token) : token}`;
      continue;
    }
    if (part === null) throw new PatternError(text === "" ? "is empty" : "has an empty part");
    parts.push(part);
    part = null;
  }
  if (parts.length > MAX_PARTS) throw new PatternError(`has more than ${MAX_PARTS} parts`);
  return parts;
}

/** What `parse` finds wrong with the text, or null. */
export function faultOf(parse: (text: string) => unknown, text: string): string | null {
  try {
    parse(text);
    return null;
  } catch (error) {
    if (error instanceof PatternError) return error.message;
    throw error;
  }
}

/** Whether one part of a pattern stands for this name. */
export function matchesPart([first = "", ...others]: string[], name: string): boolean {
  const last = others.pop();
  if (last === undefined) return name === first;
  if (!name.startsWith(first)) return false;
  let position = first.length;
  for (const piece of others) {
    const found = name.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return name.length - last.length >= position && name.endsWith(last);
}

/** Splits `PLACE#ATTR`. The attribute is null without a "#", and empty for the default package. */
export function splitFragment(address: string): { place: string; attribute: string | null } {
  const [, place, written, outputs] = /^([^#]*)#(.*?)(\^[^^"]*)?$/s.exec(address) ?? [];
  if (place === undefined || written === undefined) return { place: address, attribute: null };
  if (outputs !== undefined && outputs !== "^*") {
    throw new PatternError(`chooses outputs with "${outputs}", but Kiln builds all outputs of a job. Remove that part`);
  }
  let attribute: string;
  try {
    attribute = decodeURIComponent(written);
  } catch {
    throw new PatternError('has a "%" that begins no valid escape. Write "%25" for the sign itself');
  }
  parseFragment(attribute);
  return { place, attribute };
}

/** Nix's name for the system of a host, from Node's `process`. */
export function systemOf({ arch, platform }: { arch: string; platform: string }): string {
  const processors: Record<string, string> = { x64: "x86_64", arm64: "aarch64", ia32: "i686", arm: "armv7l" };
  return `${processors[arch] ?? arch}-${platform}`;
}

/** The patterns that build what an evaluation built, and what it left out too. */
export function patternsWithLeftOut({ attributes, leftOut }: Pick<Evaluation, "attributes" | "leftOut">): string[] {
  // This output is often the whole of nixpkgs, which nobody should start by pasting a command.
  return [...attributes, ...leftOut.map((output) => (output === "legacyPackages" ? `${output}.*.NAME` : output))];
}
