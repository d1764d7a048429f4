import type { Machine, StepClass } from "./matching";
import type { Candidate, Situation } from "./place";

// Ordinary values for tests and simulations, so that each states only what it is about.

const system = "x86_64-linux";
export const PLAIN: StepClass = { id: 1, system, features: [], prefersLocal: false };
export const KVM: StepClass = { id: 2, system, features: ["kvm"], prefersLocal: false };
export const BIG: StepClass = { id: 3, system, features: ["big-parallel"], prefersLocal: false };
export const LOCAL: StepClass = { id: 4, system, features: [], prefersLocal: true };
export const ARM: StepClass = { id: 5, system: "aarch64-linux", features: [], prefersLocal: false };
export const CLASSES = [PLAIN, KVM, BIG, LOCAL, ARM];

export const machine = (id: number, traits: Partial<Machine> = {}): Machine => ({
  id,
  name: `m${id}`,
  systems: [system],
  supportedFeatures: [],
  mandatoryFeatures: [],
  missingSystems: [],
  missingFeatures: [],
  maxJobs: 1,
  speed: 1,
  state: "available",
  busy: [],
  mostFaults: 0,
  clearing: false,
  ...traits,
});

export const step = (id: number, traits: Partial<Candidate> = {}): Candidate => ({
  id,
  classId: PLAIN.id,
  jobsetId: 1,
  bumpedAt: null,
  priority: 100,
  criticalPathSeconds: 10,
  estimatedSeconds: 10,
  readyAt: 0,
  faultedOn: [],
  avoided: [],
  returnTo: null,
  inputBytesByMachine: new Map(),
  ...traits,
});

export const situation = (
  candidates: readonly Candidate[],
  machines: readonly Machine[],
  rest: Partial<Situation> = {},
): Situation => ({ candidates, machines, classes: CLASSES, jobsets: new Map(), now: 0, turn: 1, ...rest });

/** One item for each number from 1 to `count`. */
export const times = <T>(count: number, make: (n: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index + 1));

/** For `busy`: this many slots taken by plain steps. */
export const taken = (count: number) => times(count, () => PLAIN.id);
