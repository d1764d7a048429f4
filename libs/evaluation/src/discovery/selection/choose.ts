import { parsePattern, startOf, type Pattern } from "@kiln/contracts";
import { EvaluationError, type JobSelection } from "../request";
import type { Context } from "../sources/prepared";
import { keyOf, sliceOf, type Place, type Slice } from "../walk/frontier";
import { defaultOutputs } from "./defaults";
import { resolveFragment } from "./fragment";
import { pathOf, TOP, TOPS, type Attribute, type Outline } from "./outline";
import { covers, nearestOf, search, searchSkipped, type Search } from "./search";

/** Where the walk starts, and what it passes over. */
export interface Choice {
  roots: Slice[];
  /** By the key of a set: the positions, in order, of children that are excluded or are roots themselves. */
  gaps: Map<string, number[]>;
  /** What each pattern, fragment or default has led to. */
  picks: Pick[];
  /** Whether the user has chosen or excluded anything. */
  partial: boolean;
  isExcluded: (attribute: Attribute) => boolean;
  /** What to put before the name by which an aggregate at this place calls a constituent. */
  scopeOf: (place: Place) => string;
}

export interface Pick {
  by: "pattern" | "fragment" | "default";
  pattern: string;
  attributes: Attribute[];
  /** The attributes were asked for by name, and not by a star. */
  named: boolean;
}

const NOTHING: JobSelection = { attributes: [], excludes: [], fragment: null };

const UNSEARCHED_SHOWN = 5;

/** Turns a selection into places. A pattern that matches nothing fails the evaluation here, before anything is built. */
export async function chooseJobs({ request }: Context, outline: Outline): Promise<Choice> {
  const { attributes, excludes, fragment } = request.selection ?? NOTHING;
  const isFlake = request.entry.kind === "flake";
  const chooser = new Chooser(outline, isFlake, excludes);

  const picks: Pick[] = [];
  for (const pattern of attributes) picks.push(await chooser.include(pattern));
  if (fragment) {
    const found = await resolveFragment(request, fragment, outline, (attribute) => !chooser.isExcluded(attribute));
    picks.push(...found.map((attribute) => pickOf("fragment", attribute)));
  } else if (attributes.length === 0) {
    const found = isFlake ? await defaultOutputs(outline, chooser.isExcluded) : [TOP];
    picks.push(...found.map((attribute) => pickOf("default", attribute)));
  }
  const chosen = picks.flatMap((pick) => pick.attributes);
  const excluded = await chooser.exclude(chosen);
  if (chooser.faults.length > 0) throw new EvaluationError(chooser.faults.join("\n"));

  const roots = new Map<string, Slice>();
  for (const { attributes, named } of picks) {
    for (const { parent, place } of attributes.filter((attribute) => !chooser.isExcluded(attribute))) {
      if (named || !roots.has(keyOf(place))) roots.set(keyOf(place), sliceOf(parent, place, { named }));
    }
  }
  return {
    roots: [...roots.values()],
    gaps: gapsAt([...chosen, ...excluded]),
    picks,
    partial: attributes.length + excludes.length > 0 || fragment !== null,
    isExcluded: chooser.isExcluded,
    scopeOf: ({ path, name }) => {
      const output = isFlake && path[0] === 0 && TOPS.find((top) => name.startsWith(`${top}.`));
      return output ? `${output}.` : "";
    },
  };
}

const pickOf = (by: Pick["by"], attribute: Attribute): Pick => ({
  by,
  pattern: pathOf(attribute),
  attributes: [attribute],
  named: true,
});

function gapsAt(attributes: Attribute[]): Map<string, number[]> {
  const gaps = new Map<string, Set<number>>();
  for (const { parent, place } of attributes) {
    gaps.set(keyOf(parent), (gaps.get(keyOf(parent)) ?? new Set<number>()).add(place.path.at(-1) ?? 0));
  }
  return new Map([...gaps].map(([key, positions]) => [key, [...positions].sort((a, b) => a - b)]));
}

/** Follows the patterns of `--attr` and `--exclude`, and keeps what is wrong with them. */
class Chooser {
  readonly faults: string[] = [];
  private readonly excludes: { text: string; pattern: Pattern; used: boolean }[];

  constructor(
    private readonly outline: Outline,
    private readonly isFlake: boolean,
    excludes: string[],
  ) {
    this.excludes = excludes.map((text) => ({ text, pattern: parsePattern(text), used: false }));
  }

  readonly isExcluded = (attribute: Attribute): boolean => {
    const fitting = this.excludes.filter(({ pattern }) => covers(pattern, attribute));
    for (const exclude of fitting) exclude.used = true;
    return fitting.length > 0;
  };

  async include(text: string): Promise<Pick> {
    const pattern = parsePattern(text);
    const barred: Attribute[] = [];
    const found = await search(this.outline, await this.outline.top(), pattern, {
      enters: (attribute) => this.admits(attribute, barred),
    });
    await this.requireMatch(found, barred, pattern, `--attr ${text} matches nothing.`);
    // The walk reports the failed and the skipped, within which the pattern might have matched.
    const attributes = [...found.matches, ...found.failed, ...found.skipped];
    return { by: "pattern", pattern: text, attributes, named: pattern.at(-1)?.length === 1 };
  }

  /** The excluded attributes. It looks only within the chosen ones, and on the way to them. */
  async exclude(chosen: Attribute[]): Promise<Attribute[]> {
    if (this.excludes.length === 0) return [];
    const above = ({ parts }: Attribute) => [...parts, ""].map((_, depth) => pathOf({ parts: parts.slice(0, depth) }));
    const roots = new Set(chosen.map(pathOf));
    const ways = new Set(chosen.flatMap(above));
    const onTheWay = (attribute: Attribute) => ways.has(pathOf(attribute));
    // A default output is walked as a top expression of its own.
    const top = (await this.outline.top()).map(
      (output) => chosen.find((root) => pathOf(root) === pathOf(output)) ?? output,
    );

    const excluded: Attribute[][] = [];
    for (const exclude of this.excludes) {
      const barred: Attribute[] = [];
      const found = await search(this.outline, top, exclude.pattern, {
        enters: (attribute) =>
          this.admits(attribute, barred) && (onTheWay(attribute) || above(attribute).some((path) => roots.has(path))),
        starEntersJob: onTheWay,
      });
      excluded.push(found.matches);
      if (exclude.used) continue;
      await this.requireMatch(
        found,
        barred,
        exclude.pattern,
        `--exclude ${exclude.text} matches none of the chosen attributes.`,
      );
    }
    return excluded.flat();
  }

  /** An excluded attribute is never evaluated, so it bars a pattern's way. */
  private admits(attribute: Attribute, barred: Attribute[]): boolean {
    if (!this.isExcluded(attribute)) return true;
    barred.push(attribute);
    return false;
  }

  /** A level that is excluded or does not evaluate excuses a pattern only if no other level shows it to be wrong. */
  private async requireMatch(found: Search, barred: Attribute[], pattern: Pattern, fault: string): Promise<void> {
    if (found.matches.length > 0) return;
    // The walk reports the failure, and a skipped system says little about the names that a wanted one would have had.
    if (found.failed.length > 0 && !found.missed) return;
    const searches = [found, ...(await searchSkipped(this.outline, found, pattern))];
    if (searches.some(({ matches }) => matches.length > 0)) return;
    const misses = searches.filter(({ missed }) => missed);
    const failed = searches.flatMap((one) => one.failed);
    if (misses.length === 0 && failed.length + barred.length > 0) return;

    const missedOutput =
      this.isFlake && found.near.every(({ attribute, distance }) => attribute.parts.length === 1 && distance > 0.4);
    const hint = missedOutput ? " A pattern starts at the flake's outputs, as checks.*.NAME does." : "";
    const nearest = nearestOf(misses.length > 0 ? misses : [found]);
    this.faults.push(`${fault}${nearest}${hint}${unsearched(failed, barred)}`);

    // No walk follows that would report this error, which may be why the pattern has missed.
    const [broken] = found.failed;
    const contents = broken && (await this.outline.open(broken));
    if (contents?.kind === "failed") this.faults.push(contents.message);
  }
}

/** A sentence to follow an error, or nothing if the pattern was followed everywhere. */
function unsearched(failed: Attribute[], barred: Attribute[]): string {
  const label = (reason: string) => (attribute: Attribute) => `${startOf(pathOf(attribute), 200)} (${reason})`;
  const levels = [...failed.map(label("does not evaluate")), ...barred.map(label("excluded"))];
  if (levels.length === 0) return "";
  const more = levels.length - UNSEARCHED_SHOWN;
  return ` Kiln could not look into ${levels.slice(0, UNSEARCHED_SHOWN).join(", ")}${more > 0 ? ` and ${more} more` : ""}.`;
}
