import { matchesPart, startOf, type Pattern } from "@kiln/contracts";
import { distance } from "fastest-levenshtein";
import type { Task } from "../walk/frontier";
import { pathOf, type Attribute, type Outline } from "./outline";

const NEAREST = 5;

/** The names within a skipped system are read only where they decide what is built, or whether a pattern is wrong. */
export const INTO_SKIPPED: Task = { anySystem: true };

export interface Search {
  matches: Attribute[];
  /** The attributes on the way that do not evaluate, and those that are levels of skipped systems. */
  failed: Attribute[];
  skipped: Attribute[];
  /** Whether a level was read in which nothing fits the pattern. */
  missed: boolean;
  /** The attributes of the last level that was reached, with the distance of each from the pattern. */
  near: { attribute: Attribute; distance: number }[];
}

export interface SearchRules {
  /** Whether to evaluate an attribute that fits the pattern so far. */
  enters?: (attribute: Attribute) => boolean;
  /** Whether a star leads to this attribute within a job. Otherwise only its name does. */
  starEntersJob?: (attribute: Attribute) => boolean;
  task?: Task;
}

/** Follows a pattern level by level, from attributes of one depth. It evaluates the way to a match, but not the match. */
export async function search(
  outline: Outline,
  from: Attribute[],
  pattern: Pattern,
  rules: SearchRules = {},
): Promise<Search> {
  const found: Search = { matches: [], failed: [], skipped: [], missed: false, near: [] };
  let candidates = from;
  for (let depth = from[0]?.parts.length ?? 1; ; depth++) {
    const part = pattern[depth - 1] ?? [];
    const fitting = candidates.filter((attribute) => matchesPart(part, nameOf(attribute)));
    if (fitting.length === 0) return { ...found, missed: true, near: rank(candidates, part) };
    if (depth === pattern.length) return { ...found, matches: fitting };

    const next = pattern[depth] ?? [];
    const hasStar = next.length !== 1;
    candidates = [];
    for (const [attribute, contents] of await outline.openAll(
      fitting.filter(rules.enters ?? (() => true)),
      rules.task,
    )) {
      if (contents.kind === "failed" || contents.kind === "skipped") found[contents.kind].push(attribute);
      else {
        const closed = contents.kind === "job" && hasStar;
        const children = contents.children.filter((child) => !closed || rules.starEntersJob?.(child));
        found.missed ||= !children.some((child) => matchesPart(next, nameOf(child)));
        for (const child of children) candidates.push(child);
      }
    }
    if (candidates.length === 0) return { ...found, near: rank(fitting, part) };
  }
}

/** Goes on within the skipped systems that a search has met, until one of them has a match. */
export async function searchSkipped(outline: Outline, { skipped }: Search, pattern: Pattern): Promise<Search[]> {
  const searches: Search[] = [];
  for (const level of skipped) {
    const found = await search(outline, [level], pattern, { task: INTO_SKIPPED });
    searches.push(found);
    if (found.matches.length > 0) break;
  }
  return searches;
}

/** Whether the pattern stands for this attribute or for one above it. */
export const covers = (pattern: Pattern, { parts }: Attribute) =>
  pattern.length <= parts.length && pattern.every((part, index) => matchesPart(part, parts[index] ?? ""));

/** A sentence to follow an error, or nothing if there are no attributes at all. */
export function nearestOf(searches: Search[]): string {
  const ranked = searches.flatMap(({ near }) => near).sort((a, b) => a.distance - b.distance);
  const names = [...new Set(ranked.map(({ attribute }) => startOf(pathOf(attribute), 200)))].slice(0, NEAREST);
  return names.length > 0
    ? ` The nearest ${names.length > 1 ? "attributes are" : "attribute is"} ${names.join(", ")}.`
    : "";
}

const nameOf = ({ parts }: Attribute) => parts.at(-1) ?? "";

function rank(attributes: Attribute[], part: string[]): Search["near"] {
  const wanted = part.join("").toLowerCase();
  return attributes
    .map((attribute) => {
      const name = nameOf(attribute).slice(0, 200).toLowerCase();
      return { attribute, distance: distance(wanted, name) / Math.max(wanted.length, name.length, 1) };
    })
    .sort((a, b) => a.distance - b.distance)
    .slice(0, NEAREST);
}
