import fc from "fast-check";
import { expect, test } from "vitest";
import { ARM, CLASSES, machine, PLAIN, situation, step } from "./examples.fixture";
import { canTake, machinesFor, mismatch, type Machine } from "./matching";
import { chooseWindow } from "./order";
import { OVERDUE_MS, place, type Situation } from "./place";

const upTo = (max: number) => fc.integer({ min: 1, max });
const classId = upTo(CLASSES.length);

const machineTraits = fc.record({
  name: fc.constantFrom("a", "b", "c", "localhost"),
  systems: fc.constantFrom([PLAIN.system], [PLAIN.system, ARM.system], [PLAIN.system], [ARM.system]),
  supportedFeatures: fc.subarray(["kvm", "big-parallel"]),
  mandatoryFeatures: fc.constantFrom<string[]>([], [], [], ["kvm"]),
  maxJobs: upTo(4),
  speed: fc.constantFrom(0.5, 1, 2),
  state: fc.constantFrom("available", "available", "available", "available", "down", "drained"),
  busy: fc.array(classId, { maxLength: 2 }),
});

const stepTraits = fc.record({
  classId,
  jobsetId: upTo(3),
  bumpedAt: fc.constantFrom(null, null, null, 1, 2),
  priority: upTo(2),
  criticalPathSeconds: upTo(3),
  estimatedSeconds: fc.nat(3),
  readyAt: fc.constantFrom(0, 1, OVERDUE_MS),
  faultedOn: fc.array(upTo(5), { maxLength: 2 }),
  avoided: fc.constant([]),
  inputBytesByMachine: fc.array(fc.tuple(upTo(5), upTo(3)), { maxLength: 2 }).map((pairs) => new Map(pairs)),
});

const situations = fc
  .record({
    machines: fc.array(machineTraits, { minLength: 1, maxLength: 5 }),
    steps: fc.array(stepTraits, { maxLength: 16, size: "max" }),
    shares: fc.array(fc.record({ shares: upTo(3), used: fc.nat(4) }), { maxLength: 3 }),
    turn: fc.nat(40),
  })
  .map(({ machines, steps, shares, turn }) =>
    situation(
      steps.map((traits, index) => step(index + 1, traits)),
      machines.map((traits, index) => machine(index + 1, traits)),
      { jobsets: new Map(shares.map((share, index) => [index + 1, share])), now: OVERDUE_MS + 1, turn },
    ),
  );

const always = (holds: (given: Situation) => void) =>
  fc.assert(fc.property(situations, holds), { seed: 1, numRuns: 400 });

function find<T extends { id: number }>(items: readonly T[], id: number): T {
  const item = items.find((other) => other.id === id);
  if (!item) throw new Error(`Nothing has the id ${id}`);
  return item;
}

test("no step starts twice, and no machine gets more steps than it has free slots", () => {
  always((given) => {
    const placements = place(given);
    expect(new Set(placements.map(({ stepId }) => stepId)).size).toBe(placements.length);
    for (const { id, maxJobs, busy } of given.machines) {
      const added = placements.filter(({ machineId }) => machineId === id).length;
      expect(added).toBeLessThanOrEqual(Math.max(0, maxJobs - busy.length));
    }
  });
});

test("a step goes only to a machine that is in service and lacks nothing", () => {
  always((given) => {
    for (const { stepId, machineId } of place(given)) {
      const chosen = find(given.machines, machineId);
      const lacks = mismatch(chosen, find(CLASSES, find(given.candidates, stepId).classId));
      expect(chosen.state).toBe("available");
      expect(lacks).toEqual({ wrongSystem: false, missingFeatures: [], unrequestedFeatures: [] });
    }
  });
});

test("no slot is kept empty: a step waits beside one only for localhost, or for a machine that interrupted it less", () => {
  always((given) => {
    const placements = place(given);
    const isFree = ({ id, busy, maxJobs }: Machine) =>
      busy.length + placements.filter(({ machineId }) => machineId === id).length < maxJobs;
    for (const waiting of given.candidates.filter(({ id }) => !placements.some(({ stepId }) => stepId === id))) {
      const usable = machinesFor(find(CLASSES, waiting.classId), given.machines);
      const faults = ({ id }: Machine) => waiting.faultedOn.filter((faulted) => faulted === id).length;
      const fewest = Math.min(...usable.map(faults));
      expect(usable.filter((other) => faults(other) === fewest && isFree(other))).toEqual([]);
    }
  });
});

test("a machine that cannot take a step always has a reason to show", () => {
  always(({ machines }) => {
    for (const one of machines) {
      for (const stepClass of CLASSES) {
        const { wrongSystem, missingFeatures, unrequestedFeatures } = mismatch(one, stepClass);
        expect(wrongSystem || missingFeatures.length + unrequestedFeatures.length > 0).toBe(!canTake(one, stepClass));
      }
    }
  });
});

test("the order in which steps, machines and classes are listed changes nothing", () => {
  const shuffled = <T>(items: readonly T[]) => fc.shuffledSubarray([...items], { minLength: items.length });
  const pairs = situations.chain((given) =>
    fc.tuple(
      fc.constant(given),
      fc.record({
        candidates: shuffled(given.candidates),
        machines: shuffled(given.machines),
        classes: shuffled(given.classes),
      }),
    ),
  );
  const property = fc.property(pairs, ([given, lists]) => {
    expect(place({ ...given, ...lists })).toEqual(place(given));
    expect(chooseWindow(lists.candidates, given.jobsets, 4)).toEqual(chooseWindow(given.candidates, given.jobsets, 4));
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
});

test("placing leaves its input as it was", () => {
  always((given) => {
    const before = structuredClone(given);
    place(given);
    expect(given).toEqual(before);
  });
});
