import { expect, test } from "vitest";
import { canTake, freeSlots, machinesFor } from "./matching";
import { place } from "./place";
import { ARM, KVM, LOCAL, PLAIN, machine, situation, step, taken, times } from "./examples.fixture";

test("a machine takes steps of each of its systems, and of no other", () => {
  expect(canTake(machine(1), ARM)).toBe(false);
  expect(canTake(machine(1, { systems: [PLAIN.system, ARM.system] }), ARM)).toBe(true);
});

test("a builtin step fits any system, but still needs its features", () => {
  expect(canTake(machine(1), { system: "builtin", features: [] })).toBe(true);
  expect(canTake(machine(1), { system: "builtin", features: ["kvm"] })).toBe(false);
});

test("each required feature must be supported or mandatory", () => {
  const needs = { ...PLAIN, features: ["kvm", "perf"] };
  expect(canTake(machine(1, { supportedFeatures: ["kvm"] }), needs)).toBe(false);
  expect(canTake(machine(1, { supportedFeatures: ["kvm"], mandatoryFeatures: ["perf"] }), needs)).toBe(true);
});

test("a machine takes only steps that require all its mandatory features", () => {
  expect(canTake(machine(1, { mandatoryFeatures: ["kvm", "perf"] }), KVM)).toBe(false);
});

test("machines that are down or drained are left out, and full ones are not", () => {
  const full = machine(3, { busy: taken(1) });
  expect(machinesFor(PLAIN, [machine(1, { state: "down" }), machine(2, { state: "drained" }), full])).toEqual([full]);
});

test("a step that prefers a local build has only localhost, while that is in service and fits", () => {
  const ids = (stepClass = LOCAL, traits = {}) =>
    machinesFor(stepClass, [machine(1), machine(2, { name: "localhost", ...traits })]).map(({ id }) => id);
  expect(ids()).toEqual([2]);
  expect(ids(LOCAL, { state: "drained" })).toEqual([1]);
  expect(ids(LOCAL, { systems: [ARM.system] })).toEqual([1]);
  expect(ids(LOCAL, { maxJobs: 0 })).toEqual([1]);
  expect(ids(PLAIN)).toEqual([1, 2]);
});

test("a machine whose slots were cut below its load has none free", () => {
  expect(freeSlots(machine(1, { maxJobs: 2, busy: taken(5) }))).toBe(0);
});

const linux = { systems: ["i686-linux"], maxJobs: 8 };
const manual = [
  machine(1, { name: "mcfurry", systems: ["powerpc-darwin"], maxJobs: 2 }),
  machine(2, { name: "scratchy", ...linux, supportedFeatures: ["kvm"] }),
  machine(3, { name: "itchy", ...linux, speed: 2 }),
  machine(4, { name: "poochie", ...linux, speed: 2, supportedFeatures: ["kvm"], mandatoryFeatures: ["perf"] }),
];

function route(count: number, system: string, features: string[]) {
  const classes = [{ ...PLAIN, system, features }];
  const placements = place(situation(times(count, step), manual, { classes }));
  return placements.map(({ machineId }) => manual[machineId - 1]?.name);
}

test.for([
  { system: "powerpc-darwin", features: [], name: "mcfurry", slots: 2 },
  { system: "i686-linux", features: ["kvm"], name: "scratchy", slots: 8 },
  { system: "i686-linux", features: ["perf"], name: "poochie", slots: 8 },
  { system: "i686-linux", features: ["kvm", "perf"], name: "poochie", slots: 8 },
])("in the Nix manual's farm, $system with $features goes only to $name", ({ system, features, name, slots }) => {
  expect(route(30, system, features)).toEqual(times(slots, () => name));
});

test("in the Nix manual's farm, plain steps go to itchy first, to scratchy as itchy fills, and never to poochie", () => {
  const names = route(30, "i686-linux", []);
  expect(names.slice(0, 6)).toEqual(["itchy", "scratchy", "itchy", "itchy", "scratchy", "itchy"]);
  expect(names.toSorted()).toEqual([...times(8, () => "itchy"), ...times(8, () => "scratchy")]);
});
