import { closest, distance } from "fastest-levenshtein";

/** The known name that `name` is probably a misspelling of, if any is near enough. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const nearest = closest(name, known);
  return distance(name, nearest) <= Math.max(2, name.length / 3) ? nearest : undefined;
}
