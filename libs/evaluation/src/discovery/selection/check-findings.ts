import { AllSkippedError, EvaluationError, type DiscoveryRequest } from "../request";
import type { JobIndex } from "../walk/job-index";
import type { Choice } from "./choose";
import { FALLBACK_OUTPUTS } from "./defaults";
import { TOPS } from "./outline";

/** Fails an evaluation that would be green for having built nothing, and warns of each pattern that added no job. */
export function checkFindings(
  request: DiscoveryRequest,
  { picks, partial }: Choice,
  { entries, skippedSystems }: JobIndex,
): void {
  const asked = picks.filter(({ by }) => by !== "default");
  if ([...entries.values()].every((entry) => entry === "skipped")) {
    if (skippedSystems.size > 0) throw new AllSkippedError([...skippedSystems].sort());
    if (partial) {
      const chosen = picks.map(({ pattern }) => pattern).join(", ") || "the expression";
      const excludes = request.selection?.excludes.join(", ");
      throw new EvaluationError(
        `No job is chosen: there is no derivation in ${chosen}${excludes ? `, apart from the excluded ${excludes}` : ""}.`,
      );
    }
    if (request.entry.kind === "flake") {
      throw new EvaluationError(
        `The flake has no jobs: there is no derivation in its ${[...TOPS, ...FALLBACK_OUTPUTS].join(", ")}. Choose other outputs with --attr.`,
      );
    }
  }
  if (asked.length < 2) return;

  const fruitful = new Set<string>();
  for (const name of entries.keys()) for (const { index } of name.matchAll(/\.|$/g)) fruitful.add(name.slice(0, index));
  for (const { pattern, attributes } of asked) {
    if (!attributes.some(({ place }) => fruitful.has(place.name)))
      request.onWarning?.(`There is no job in ${pattern}, which was chosen`);
  }
}
