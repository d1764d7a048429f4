import type { Entry, Filling, Lane } from "./class-pool";

/** A number of steps that want slots on the machines of their class. */
export interface Claim {
  lane: Lane;
  steps: number;
}

/** All the steps of other classes. A step keeps out of their way if it has somewhere else to go. */
export const rivalClaims = (own: Lane, lanes: readonly Lane[]): Claim[] =>
  lanes.filter((lane) => lane !== own).map((lane) => ({ lane, steps: lane.waiting }));

/**
 * The steps that go before this one although it has nowhere else to go, because they have fewer machines to choose
 * from. Within a jobset those always go first. Between jobsets shares decide, but a scarce class keeps one slot.
 */
export const owedClaims = ({ step, lane: own }: Entry, lanes: readonly Lane[]): Claim[] =>
  lanes
    .filter((lane) => lane.isScarcerThan(own))
    .map((lane) => ({ lane, steps: Math.max(lane.waitingOf(step.jobsetId), lane.isRunning ? 0 : 1) }))
    .filter(({ steps }) => steps > 0);

/**
 * Whether the claims no longer fit once a slot of this machine is gone. Each is taken to spread evenly over the slots
 * that its class has left, so that classes which share a machine add up.
 */
export function isNeeded(machine: Filling, claims: readonly Claim[]): boolean {
  let pressure = 0;
  for (const { lane, steps } of claims) {
    if (lane.machines.has(machine)) pressure += steps / (lane.slots - 1);
    if (pressure > 1) return true;
  }
  return false;
}
