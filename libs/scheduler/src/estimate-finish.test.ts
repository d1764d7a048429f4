import { expect, test } from "vitest";
import { estimateFinish } from "./estimate-finish";
import { ARM, CLASSES, KVM, machine, step, times } from "./examples.fixture";
import type { UnfinishedStep, Workload } from "./rehearsal";

const now = 1_000_000;
const machines = [machine(1, { maxJobs: 3 }), machine(2, { supportedFeatures: ["kvm"] })];
const twoSlots = [machine(1, { maxJobs: 2 })];

const unfinished = (id: number, traits: Partial<UnfinishedStep> = {}): UnfinishedStep => ({
  ...step(id),
  name: `step${id}`,
  knownSeconds: 100,
  dependencies: [],
  attempt: null,
  count: 1,
  ...traits,
});
const since = (seconds: number, machineId = 1) => ({ machineId, startedAt: now - 1000 * seconds });
const ahead = (count: number, traits: Partial<UnfinishedStep> = {}) =>
  unfinished(900, { count, priority: 200, ...traits });

/** The seconds left, or why there is no estimate. */
function secondsFor(steps: UnfinishedStep[], rest: Partial<Workload> = {}) {
  const forecast = estimateFinish({ now, steps, rivals: [], classes: CLASSES, machines, jobsets: new Map(), ...rest });
  return forecast.finish === null ? forecast.reason : (forecast.finish - now) / 1000;
}

test("with nothing left to do, the finish is now", () => {
  expect(secondsFor([], { rivals: [ahead(99)] })).toBe(0);
});

test("a chain takes the sum of its steps, however long it is", () => {
  expect(secondsFor(times(20_000, (id) => unfinished(id, { dependencies: [id - 1] })))).toBe(2_000_000);
});

test("independent steps share the slots", () => {
  expect(secondsFor(times(40, unfinished))).toBe(1000);
  expect(secondsFor(times(41, unfinished))).toBe(1100);
  expect(secondsFor([unfinished(1, { count: 41 })])).toBe(1100);
});

test("a scarce class has only its own machines, and takes them from the others", () => {
  const kvm = times(8, (n) => unfinished(100 + n, { classId: KVM.id }));
  expect(secondsFor(kvm)).toBe(800);
  expect(secondsFor([...kvm, ...times(33, unfinished)])).toBe(1100);
});

test("a backlog delays a waiting step, unless it is for other machines or for none", () => {
  const rivals = [ahead(40), ahead(99, { classId: ARM.id })];
  expect(secondsFor([unfinished(1)], { rivals })).toBe(1100);
  expect(secondsFor([unfinished(1)], { rivals, machines: [...machines, machine(3, { systems: [ARM.system] })] })).toBe(
    1100,
  );
});

test("the cost of an estimate does not grow with the backlog, and its error stays small", () => {
  const before = process.cpuUsage();
  const seconds = secondsFor([unfinished(1)], { rivals: [ahead(20_000_000)] });
  expect(process.cpuUsage(before).user / 1e6).toBeLessThan(1);
  expect(seconds / 500_000_100).toBeCloseTo(1, 2);
});

test("a step waits for the first slot that the running steps of others give up", () => {
  const rivals = times(2, (n) => unfinished(10 + n, { knownSeconds: 75, attempt: since(n) }));
  const short = (id: number) => unfinished(id, { knownSeconds: 3, dependencies: [id - 1] });
  expect(secondsFor([short(1)], { rivals, machines: twoSlots })).toBe(76);
  expect(secondsFor(times(3, short), { rivals, machines: twoSlots })).toBe(82);
  expect(secondsFor([short(1)], { rivals: [...rivals, ahead(1)], machines: twoSlots })).toBe(77);
  expect(secondsFor([short(1)], { rivals, machines: [machine(1)] })).toBe(77);
  expect(secondsFor([short(1)], { rivals })).toBe(3);
});

test("another jobset goes first until it has caught up, unless the step is bumped", () => {
  const jobsets = new Map([[1, { shares: 100, used: 350 }]]);
  const rest = { rivals: [ahead(99, { jobsetId: 2 })], machines: twoSlots, jobsets };
  expect(secondsFor([unfinished(1)], rest)).toBe(300);
  expect(secondsFor([unfinished(1, { bumpedAt: now })], rest)).toBe(100);
});

test("a pause before the next try counts", () => {
  expect(secondsFor([unfinished(1, { readyAt: now + 40_000 })])).toBe(140);
});

test("a running step needs the rest of its estimate, whatever the backlog and though its machine is drained", () => {
  const running = [unfinished(1, { attempt: since(30) })];
  expect(secondsFor(running, { rivals: [ahead(40)] })).toBe(70);
  expect(secondsFor(running, { machines: [machine(1, { state: "drained" })] })).toBe(70);
});

test("a step that has outrun its estimate still finishes in the future, until its history says nothing", () => {
  expect(secondsFor([unfinished(1, { attempt: since(200) })])).toBe(20);
  expect(secondsFor([unfinished(1, { attempt: since(500) })])).toBe("step1 is taking far longer than before");
});

test("there is no estimate while a step has no history", () => {
  expect(secondsFor([unfinished(1), unfinished(2, { knownSeconds: null })])).toBe(
    "no build of step2 has been timed yet",
  );
});

test("others' steps without history leave no estimate only if they could delay it", () => {
  const rivals = times(2, (n) => unfinished(10 + n, { knownSeconds: null, attempt: since(5) }));
  const reason = "it waits behind steps of unknown duration";
  expect(secondsFor([unfinished(1)], { rivals, machines: twoSlots })).toBe(reason);
  expect(secondsFor(times(8, unfinished), { rivals })).toBe(reason);
  expect(secondsFor([unfinished(1)], { rivals })).toBe(100);
});

test("there is no estimate while a step has no machine in service", () => {
  expect(secondsFor([unfinished(1), unfinished(2, { classId: ARM.id })])).toBe("step2 has no machine in service");
  expect(secondsFor([unfinished(1)], { machines: [machine(1, { state: "down" })] })).toBe(
    "step1 has no machine in service",
  );
});
