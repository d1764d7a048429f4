import { expect, test } from "vitest";
import { estimateFinish, type Workload, type UnfinishedStep } from "./estimate-finish";
import { ARM, CLASSES, KVM, PLAIN, machine, times } from "./examples.fixture";

const now = 1_000_000;
const machines = [machine(1, { maxJobs: 3 }), machine(2, { supportedFeatures: ["kvm"] })];

const unfinished = (id: number, traits: Partial<UnfinishedStep> = {}): UnfinishedStep => ({
  id,
  classId: PLAIN.id,
  estimatedSeconds: 100,
  dependencies: [],
  startedAt: null,
  ...traits,
});

function secondsFor(steps: UnfinishedStep[], rest: Partial<Workload> = {}) {
  const finish = estimateFinish({ now, steps, classes: CLASSES, machines, backlog: new Map(), ...rest });
  return finish === null ? null : (finish - now) / 1000;
}

test("with nothing left to do, the finish is now", () => {
  expect(secondsFor([], { backlog: new Map([[PLAIN.id, 9999]]) })).toBe(0);
});

test("a chain takes the sum of its steps, however long it is", () => {
  expect(secondsFor(times(20_000, (id) => unfinished(id, { dependencies: [id - 1] })))).toBe(2_000_000);
});

test("independent steps share the slots", () => {
  expect(secondsFor(times(41, unfinished))).toBe(1100);
});

test("a scarce class has only its own machines, and takes them from the others", () => {
  const kvm = times(8, (n) => unfinished(100 + n, { classId: KVM.id }));
  expect(secondsFor(kvm)).toBe(800);
  expect(secondsFor([...kvm, ...times(33, unfinished)])).toBe(1100);
});

test("a backlog delays a waiting step, unless it is for other machines or for none", () => {
  const backlog = new Map([
    [PLAIN.id, 4000],
    [ARM.id, 9999],
  ]);
  expect(secondsFor([unfinished(1)], { backlog })).toBe(1100);
  expect(secondsFor([unfinished(1)], { backlog, machines: [...machines, machine(3, { systems: [ARM.system] })] })).toBe(
    1100,
  );
});

test("a running step needs the rest of its estimate, whatever the backlog and though its machine is drained", () => {
  const running = [unfinished(1, { startedAt: now - 30_000 })];
  expect(secondsFor(running, { backlog: new Map([[PLAIN.id, 4000]]) })).toBe(70);
  expect(secondsFor(running, { machines: [machine(1, { state: "drained" })] })).toBe(70);
});

test("a step that has outrun its estimate still finishes in the future", () => {
  expect(secondsFor([unfinished(1, { startedAt: now - 500_000 })])).toBe(50);
});

test("there is no estimate while a step has no machine in service", () => {
  expect(secondsFor([unfinished(1), unfinished(2, { classId: ARM.id })])).toBeNull();
  expect(secondsFor([unfinished(1)], { machines: [machine(1, { state: "down" })] })).toBeNull();
});
