import { parseFragment } from "@kiln/contracts";
import { EvaluationError, type DiscoveryRequest, type JobSelection } from "../request";
import { pathOf, TOP, type Attribute, type Outline } from "./outline";
import { INTO_SKIPPED, nearestOf, search, type Search } from "./search";

/** Finds what `nix build` would take `#ATTR` for, on each of the fragment's systems. */
export async function resolveFragment(
  request: DiscoveryRequest,
  { attribute, systems }: NonNullable<JobSelection["fragment"]>,
  outline: Outline,
  enters: (attribute: Attribute) => boolean,
): Promise<Attribute[]> {
  const isFlake = request.entry.kind === "flake";
  if (!isFlake && attribute === "") return [TOP];
  const found: Attribute[] = [];
  const misses: string[] = [];
  for (const system of systems) {
    const paths = isFlake ? flakePaths(attribute, system) : [parseFragment(attribute).parts];
    const searches: Search[] = [];
    let first: Attribute | undefined;
    for (const path of paths) {
      const [match, result] = await follow(outline, path, enters);
      searches.push(result);
      if ((first = match)) break;
    }
    const tried = paths.map((parts) => pathOf({ parts })).join(" or ");
    if (first) found.push(first);
    else misses.push(`#${attribute} matches nothing: there is no ${tried}.${nearestOf(searches)}`);
  }
  if (found.length === 0) throw new EvaluationError([...new Set(misses)].join("\n"));
  for (const miss of misses) request.onWarning?.(miss);
  return found;
}

function flakePaths(attribute: string, system: string): string[][] {
  const { absolute, parts } = parseFragment(attribute);
  if (absolute) return [parts];
  if (parts.length === 0)
    return [
      ["packages", system, "default"],
      ["defaultPackage", system],
    ];
  return [["packages", system, ...parts], ["legacyPackages", system, ...parts], parts];
}

/** The attribute at a path, or else the one that bars the way to it: a failed or excluded one, or a skipped system. */
async function follow(
  outline: Outline,
  path: string[],
  enters: (attribute: Attribute) => boolean,
): Promise<[Attribute | undefined, Search]> {
  const pattern = path.map((name) => [name]);
  const barred: Attribute[] = [];
  const result = await search(outline, await outline.top(), pattern, {
    enters: (attribute) => {
      if (enters(attribute)) return true;
      barred.push(attribute);
      return false;
    },
  });
  const [level] = result.skipped;
  if (!level) return [result.matches[0] ?? result.failed[0] ?? barred[0], result];
  // Whether the caller's system has the package decides what is meant, even if no machine has that system.
  const within = await search(outline, [level], pattern, { task: INTO_SKIPPED });
  return [within.matches.length > 0 || within.failed.length > 0 ? level : undefined, within];
}
