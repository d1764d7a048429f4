/** How long a build may run in all, and without any output, in seconds. */
export interface TimeLimits {
  timeout: number;
  maxSilent: number;
}

/** The limit that ended a build. A time is in seconds, and a size in MiB. */
export interface ExceededLimit {
  limit: keyof TimeLimits | "logSize" | "outputSize";
  value: number;
}

/** Those of a job whose `meta` sets none. */
export const DEFAULT_LIMITS: TimeLimits = { timeout: 36_000, maxSilent: 7200 };

export const mostGenerous = (a: TimeLimits, b: TimeLimits): TimeLimits => ({
  timeout: Math.max(a.timeout, b.timeout),
  maxSilent: Math.max(a.maxSilent, b.maxSilent),
});

/**
 * What a dependent with these limits allows its dependencies. A short limit is meant for the job's own derivation. A
 * long one is passed down, since a job is often a thin wrapper around the derivation that takes the time.
 */
export const limitsBelow = (dependent: TimeLimits): TimeLimits => mostGenerous(dependent, DEFAULT_LIMITS);

/** The limits of those that still want a step. */
export interface Wanters {
  /** The unfinished builds whose own derivation it is. */
  jobs: readonly TimeLimits[];
  /** The steps that wait for it. */
  dependents: readonly TimeLimits[];
}

/** The limits for a step. One that nobody waits for any more runs on as a dependency, with what it has `inherited`. */
export function timeLimits(inherited: TimeLimits, { jobs, dependents }: Wanters): TimeLimits {
  const wanted = [...jobs, ...dependents.map(limitsBelow)];
  return wanted.length === 0 ? limitsBelow(inherited) : wanted.reduce(mostGenerous);
}

/** Whether these limits would have let a build go on. They say nothing about sizes. */
export const allowsMore = (limits: TimeLimits, { limit, value }: ExceededLimit) =>
  (limit === "timeout" || limit === "maxSilent") && limits[limit] > value;
