/** What a step asks of a machine. Steps of one class share a queue. */
export interface StepClass {
  id: number;
  system: string;
  features: readonly string[];
  prefersLocal: boolean;
}

export interface Machine {
  id: number;
  name: string;
  systems: readonly string[];
  supportedFeatures: readonly string[];
  mandatoryFeatures: readonly string[];
  maxJobs: number;
  speed: number;
  state: "available" | "down" | "drained";
  /** The class of the step in each slot that is taken. */
  busy: readonly number[];
}

type Needs = Pick<StepClass, "system" | "features">;
type Abilities = Pick<Machine, "systems" | "supportedFeatures" | "mandatoryFeatures">;

export interface Mismatch {
  wrongSystem: boolean;
  /** Required by the step, and not offered by the machine. */
  missingFeatures: string[];
  /** Mandatory on the machine, and not required by the step. */
  unrequestedFeatures: string[];
}

export function mismatch(machine: Abilities, needs: Needs): Mismatch {
  const offers = (feature: string) =>
    machine.supportedFeatures.includes(feature) || machine.mandatoryFeatures.includes(feature);
  return {
    wrongSystem: needs.system !== "builtin" && !machine.systems.includes(needs.system),
    missingFeatures: needs.features.filter((feature) => !offers(feature)),
    unrequestedFeatures: machine.mandatoryFeatures.filter((feature) => !needs.features.includes(feature)),
  };
}

export function canTake(machine: Abilities, needs: Needs): boolean {
  const { wrongSystem, missingFeatures, unrequestedFeatures } = mismatch(machine, needs);
  return !wrongSystem && missingFeatures.length === 0 && unrequestedFeatures.length === 0;
}

/** The machines that steps of a class may go to now, whether or not they have a free slot. */
export function machinesFor<M extends Machine>(stepClass: StepClass, machines: readonly M[]): M[] {
  const able = machines.filter((machine) => machine.state === "available" && canTake(machine, stepClass));
  const local = stepClass.prefersLocal ? able.filter((machine) => machine.name === "localhost") : [];
  return local.length > 0 ? local : able;
}

export const freeSlots = (machine: Machine) => Math.max(0, machine.maxJobs - machine.busy.length);
