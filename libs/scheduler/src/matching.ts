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
  /** The most tries that one of those steps has lost. */
  mostFaults: number;
  /** Some of those slots are free as soon as what an interrupted attempt has left there is killed. */
  clearing: boolean;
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

const hasSystem = (machine: Abilities, system: string) => system === "builtin" || machine.systems.includes(system);

const offers = (machine: Abilities, feature: string) =>
  machine.supportedFeatures.includes(feature) || machine.mandatoryFeatures.includes(feature);

export function mismatch(machine: Abilities, needs: Needs): Mismatch {
  return {
    wrongSystem: !hasSystem(machine, needs.system),
    missingFeatures: needs.features.filter((feature) => !offers(machine, feature)),
    unrequestedFeatures: machine.mandatoryFeatures.filter((feature) => !needs.features.includes(feature)),
  };
}

/** Whether there is no mismatch. It builds no lists, since each round asks it for every class and machine. */
export const canTake = (machine: Abilities, needs: Needs) =>
  hasSystem(machine, needs.system) &&
  needs.features.every((feature) => offers(machine, feature)) &&
  machine.mandatoryFeatures.every((feature) => needs.features.includes(feature));

export const inService = (machine: Machine) => machine.state === "available" && machine.maxJobs > 0;

/** The machines that steps of a class may go to now, whether or not they have a free slot. */
export function machinesFor<M extends Machine>(stepClass: StepClass, machines: readonly M[]): M[] {
  const able = machines.filter((machine) => inService(machine) && canTake(machine, stepClass));
  const local = stepClass.prefersLocal ? able.filter((machine) => machine.name === "localhost") : [];
  return local.length > 0 ? local : able;
}

export const freeSlots = (machine: Machine) => Math.max(0, machine.maxJobs - machine.busy.length);

/** A step returns to a machine that interrupted it only when no other, free or not, has done so less often. */
export function leastFaulted<M extends Machine>(machines: readonly M[], faultedOn: readonly number[]): M[] {
  const faults = ({ id }: Machine) => faultedOn.reduce((count, faulted) => count + Number(faulted === id), 0);
  const fewest = machines.reduce((least, machine) => Math.min(least, faults(machine)), Infinity);
  return machines.filter((machine) => faults(machine) === fewest);
}

/** A step that has lost this many tries may be what brings machines down. */
const SUSPECT_FAULTS = 3;

/**
 * Steps that lose a try together move on together. Keeping a suspect apart from all others that have lost one spares
 * its neighbours their last tries.
 */
export const mayJoin = ({ mostFaults }: Machine, faultedOn: readonly number[]) =>
  Math.min(mostFaults, faultedOn.length) === 0 || Math.max(mostFaults, faultedOn.length) < SUSPECT_FAULTS;
