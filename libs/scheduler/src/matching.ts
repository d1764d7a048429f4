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
  /** Those of the systems and features above that the machine's Nix lacks. */
  missingSystems: readonly string[];
  missingFeatures: readonly string[];
  maxJobs: number;
  speed: number;
  /** An `untried` machine is about to be available: none of its slots is free until it has passed a trial build. */
  state: "available" | "untried" | "down" | "drained";
  /** The class of the step in each slot that is taken. */
  busy: readonly number[];
  /** The largest number of tries that any of those steps has lost. */
  mostFaults: number;
  /** Some of those slots will be free as soon as the remote process of an interrupted attempt has been killed. */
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

/**
 * Whether there is no mismatch. Unlike `mismatch` it allocates no lists, since each round calls it for every class and
 * machine.
 */
export const canTake = (machine: Abilities, needs: Needs) =>
  hasSystem(machine, needs.system) &&
  needs.features.every((feature) => offers(machine, feature)) &&
  machine.mandatoryFeatures.every((feature) => needs.features.includes(feature));

/** Whether the machine's Nix would refuse such a step, though its entry may fit. */
export const nixRefuses = ({ missingSystems, missingFeatures }: Machine, needs: Needs) =>
  missingSystems.includes(needs.system) || missingFeatures.some((feature) => needs.features.includes(feature));

export const inService = ({ state, maxJobs }: Machine) => (state === "available" || state === "untried") && maxJobs > 0;

/** Whether such a step may go to the machine, once that has a free slot. */
export const serves = (machine: Machine, needs: Needs) =>
  inService(machine) && canTake(machine, needs) && !nixRefuses(machine, needs);

/** The machines that steps of a class may go to now, whether or not they have a free slot. */
export function machinesFor<M extends Machine>(stepClass: StepClass, machines: readonly M[]): M[] {
  const able = machines.filter((machine) => serves(machine, stepClass));
  const local = stepClass.prefersLocal ? able.filter((machine) => machine.name === "localhost") : [];
  return local.length > 0 ? local : able;
}

/** A step that is to try another machine is no longer held to localhost by `preferLocalBuild`. */
export const classAfter = (stepClass: StepClass, avoided: readonly number[]): StepClass =>
  stepClass.prefersLocal && avoided.length > 0 ? { ...stepClass, prefersLocal: false } : stepClass;

export const freeSlots = (machine: Machine) =>
  machine.state === "untried" ? 0 : Math.max(0, machine.maxJobs - machine.busy.length);

/**
 * Keeps the machines that have interrupted a step least often. Busy machines count too, so the step would sooner wait
 * than return to a worse one.
 */
export function leastFaulted<M extends Machine>(machines: readonly M[], faultedOn: readonly number[]): M[] {
  const faults = ({ id }: Machine) => faultedOn.reduce((count, faulted) => count + Number(faulted === id), 0);
  const fewest = machines.reduce((least, machine) => Math.min(least, faults(machine)), Infinity);
  return machines.filter((machine) => faults(machine) === fewest);
}

/** A step that has lost this many tries may be what brings machines down. */
const SUSPECT_FAULTS = 3;

/**
 * Whether a step may run beside a machine's other steps. Steps that are interrupted together tend to be placed together
 * again, so one bad step could use up the tries of all. A suspect is therefore kept apart from every other step that
 * has lost a try.
 */
export const mayJoin = ({ mostFaults }: Machine, faultedOn: readonly number[]) =>
  Math.min(mostFaults, faultedOn.length) === 0 || Math.max(mostFaults, faultedOn.length) < SUSPECT_FAULTS;
