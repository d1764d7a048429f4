// How long a step is expected to take, in seconds, from the durations of earlier ones.

/** The name under which durations are stored. It lacks the version, which Nix starts at a "-" and a non-letter. */
export const durationKey = (name: string) => name.replace(/-[^a-zA-Z].*$/s, "");

/** The weight of the latest duration in the moving average that is kept for each derivation name. */
export const NAME_AVERAGE_WEIGHT = 0.5;

/** The weight of the latest duration in the moving average that is kept for each jobset. */
export const JOBSET_AVERAGE_WEIGHT = 0.1;

/** Assumed for a step when nothing of its name, and nothing of its jobset, has been built. */
const FIRST_ESTIMATE = 1;

export const estimateDuration = (name: string, byKey: ReadonlyMap<string, number>, jobsetAverage: number | null) =>
  byKey.get(durationKey(name)) ?? jobsetAverage ?? FIRST_ESTIMATE;
