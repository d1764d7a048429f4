import type { Machine } from "../matching";
import { PLAIN, machine, times } from "../examples.fixture";
import type { Random } from "./random";

/** A step as the simulator knows it. The policy sees only the estimate. Durations are seconds. */
export interface Work {
  classId: number;
  duration: number;
  estimatedSeconds: number;
  /** Earlier positions in the same graph. */
  dependencies: readonly number[];
}

export const work = (duration: number, traits: Partial<Work> = {}): Work => ({
  classId: PLAIN.id,
  duration,
  estimatedSeconds: duration,
  dependencies: [],
  ...traits,
});

/** Past durations are off by up to this factor, either way. */
const NOISE = 2;

/** A step of about `typical` seconds, with an estimate from past runs that took more or less. */
export function unevenWork(random: Random, typical: number, spread: number, traits: Partial<Work> = {}): Work {
  const duration = random.around(typical, spread);
  // The farm stores the mean of the latest duration and the value that it had before.
  const estimatedSeconds = times(3, () => random.around(duration, NOISE)).reduce((known, took) => (known + took) / 2);
  return work(duration, { estimatedSeconds, ...traits });
}

/** Machines of up to eight slots, with `slots` in all. */
export function generateFarm(random: Random, slots: number): Machine[] {
  const machines: Machine[] = [];
  for (let left = slots; left > 0;) {
    const maxJobs = random.between(1, Math.min(8, left));
    machines.push(machine(machines.length + 1, { maxJobs }));
    left -= maxJobs;
  }
  return machines;
}

/**
 * A few long chains, like compilers that build one another, scattered among many packages with shallow dependencies.
 * Steps take from 6 seconds to 10 minutes.
 */
export function generateGraph(random: Random, size: number, chainLength: number): Work[] {
  const tips = new Map<number, number>();
  const libraries: number[] = [];
  const chains = random.between(1, 3);
  return times(size, (n) => {
    const position = n - 1;
    const dependencies = times(random.between(0, 2), () => libraries[random.between(0, size / 10)]);
    if (random.fraction() < (chains * chainLength) / size) {
      const chain = random.between(1, chains);
      dependencies.push(tips.get(chain));
      tips.set(chain, position);
    } else libraries.push(position);
    return unevenWork(random, 60, 10, { dependencies: [...new Set(dependencies)].filter((one) => one !== undefined) });
  });
}
