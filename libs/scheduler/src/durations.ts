// How long a step is expected to take, in seconds, from the durations of earlier ones.

/** Nix starts a name's version at a "-" and a non-letter. PostgreSQL reads this pattern too. */
export const VERSION_PATTERN = /-[^a-zA-Z].*$/s;

/** The name under which durations are stored. */
export const durationKey = (name: string) => name.replace(VERSION_PATTERN, "");

/** The weight of the latest duration in the moving average that is kept for each derivation name. */
export const NAME_AVERAGE_WEIGHT = 0.5;

/** The weight of the latest duration in the moving average that is kept for each jobset. */
export const JOBSET_AVERAGE_WEIGHT = 0.1;

/** Assumed for a step when nothing of its name, and nothing of its jobset, has been built. */
const FIRST_ESTIMATE = 1;

/** Orders steps and charges shares. It may be a guess, so no finishing time is made from it. */
export const estimateDuration = (name: string, byKey: ReadonlyMap<string, number>, jobsetAverage: number | null) =>
  byKey.get(durationKey(name)) ?? jobsetAverage ?? FIRST_ESTIMATE;
