import { describe, expect, test } from "vitest";
import { ARM, BIG, KVM, LOCAL, machine, PLAIN, situation, step, taken, times } from "./examples.fixture";
import { OLDEST_TURN, OVERDUE_MS, place } from "./place";

/** The machine of each step that starts. */
const placed = (...args: Parameters<typeof situation>) =>
  Object.fromEntries(place(situation(...args)).map(({ stepId, machineId }) => [stepId, machineId]));

describe("a round", () => {
  test("gives a slot to the best step, whichever class it is in", () => {
    const both = machine(1, { systems: [PLAIN.system, ARM.system] });
    expect(placed([step(1), step(2, { classId: ARM.id, bumpedAt: 1 })], [both])).toEqual({ 2: 1 });
  });

  test("passes over a better step that has no machine", () => {
    expect(placed([step(1, { classId: ARM.id, bumpedAt: 1 }), step(2)], [machine(1)])).toEqual({ 2: 1 });
  });

  test("divides an idle farm by shares", () => {
    const jobsets = new Map([
      [1, { shares: 1, used: 0 }],
      [2, { shares: 3, used: 0 }],
    ]);
    const steps = times(16, (n) => step(n, { jobsetId: n <= 8 ? 1 : 2 }));
    expect(Object.keys(placed(steps, [machine(1, { maxJobs: 8 })], { jobsets })).map(Number)).toEqual([
      1, 2, 9, 10, 11, 12, 13, 14,
    ]);
  });

  test("sends each step to the machine that holds its inputs", () => {
    const steps = [
      step(1, { inputBytesByMachine: new Map([[2, 5]]) }),
      step(2, { inputBytesByMachine: new Map([[1, 5]]) }),
    ];
    expect(
      placed(
        steps,
        times(2, (n) => machine(n, { maxJobs: 2 })),
      ),
    ).toEqual({ 1: 2, 2: 1 });
  });

  test("keeps a step that prefers a local build waiting for a full localhost", () => {
    const machines = [machine(1), machine(2, { name: "localhost", busy: taken(1) })];
    expect(placed([step(1, { classId: LOCAL.id }), step(2)], machines)).toEqual({ 2: 1 });
  });

  test("sends such a step to its inputs when localhost is not a machine", () => {
    const local = step(1, { classId: LOCAL.id, inputBytesByMachine: new Map([[2, 5]]) });
    expect(placed([local], [machine(1, { speed: 4 }), machine(2)])).toEqual({ 1: 2 });
  });
});

describe("a step that a machine interrupted", () => {
  const once = step(1, { faultedOn: [1] });

  test("goes to another machine, even a slower one", () => {
    expect(placed([once], [machine(1, { speed: 4 }), machine(2)])).toEqual({ 1: 2 });
  });

  test("waits for a busy machine, and leaves the slot to the next step", () => {
    expect(placed([once, step(2)], [machine(1), machine(2, { busy: taken(1) })])).toEqual({ 2: 1 });
  });

  test("returns when no other machine is in service", () => {
    expect(placed([once], [machine(1), machine(2, { state: "down" }), machine(3, { maxJobs: 0 })])).toEqual({ 1: 1 });
  });

  test("goes where that happened least often, once it has happened everywhere", () => {
    expect(placed([step(1, { faultedOn: [1, 2, 1] })], times(2, machine))).toEqual({ 1: 2 });
  });
});

describe("the only kvm machine", () => {
  const kvm = (id: number, traits = {}) => step(id, { classId: KVM.id, criticalPathSeconds: 1, ...traits });
  const scarce = (traits = {}, id = 1) =>
    machine(id, { supportedFeatures: ["kvm", "big-parallel"], speed: 4, ...traits });
  const full = machine(2, { busy: taken(1) });
  const jobsets = new Map([[2, { shares: 100, used: 9999 }]]);

  test("takes plain steps while no kvm step waits", () => {
    expect(placed([step(1)], [scarce(), machine(2)])).toEqual({ 1: 1 });
  });

  test("takes a jobset's kvm steps before its better plain ones, which get what is left", () => {
    expect(placed([step(1), step(2), kvm(3), kvm(4)], [scarce({ maxJobs: 3 }), full])).toEqual({ 1: 1, 3: 1, 4: 1 });
  });

  test("counts the steps of all the classes that depend on it", () => {
    const steps = [step(1), kvm(2), kvm(3, { classId: BIG.id })];
    expect(placed(steps, [scarce({ maxJobs: 2 }), full])).toEqual({ 2: 1, 3: 1 });
  });

  test("keeps one slot, and no more, for the kvm steps of a jobset that is over its share", () => {
    const steps = [step(1), step(2), kvm(3, { jobsetId: 2 }), kvm(4, { jobsetId: 2 })];
    expect(placed(steps, [scarce({ maxJobs: 2 }), full], { jobsets })).toEqual({ 1: 1, 3: 1 });
  });

  test("keeps no slot for such a jobset once a second kvm machine runs a kvm step", () => {
    const machines = [scarce(), full, scarce({ busy: [KVM.id] }, 3)];
    expect(placed([step(1), kvm(2, { jobsetId: 2 })], machines, { jobsets })).toEqual({ 1: 1 });
  });

  test("is left to another jobset's kvm step by a plain step that has somewhere else to go", () => {
    const machines = [scarce({ maxJobs: 2, busy: [KVM.id] }), machine(2, { maxJobs: 2, busy: taken(1) })];
    expect(placed([step(1), kvm(2, { jobsetId: 2 })], machines, { jobsets })).toEqual({ 1: 2, 2: 1 });
  });

  test("goes to a bumped plain step, but only when that has nowhere else to go", () => {
    const steps = [step(1, { bumpedAt: 1 }), kvm(2)];
    expect(placed(steps, [scarce(), full])).toEqual({ 1: 1 });
    expect(placed(steps, [scarce(), machine(2)])).toEqual({ 1: 2, 2: 1 });
  });

  test("is not kept for a kvm step that it interrupted and that waits for another", () => {
    const machines = [scarce(), machine(2), scarce({ busy: taken(1) }, 3)];
    expect(placed([step(1), kvm(2, { faultedOn: [1] })], machines)).toEqual({ 1: 1 });
  });

  test("goes to the kvm step that a plain step gave way to, and not to the next in order", () => {
    const machines = [
      scarce({ systems: [PLAIN.system, ARM.system], maxJobs: 2, busy: [KVM.id] }),
      full,
      machine(3, { systems: [ARM.system], busy: [ARM.id] }),
    ];
    const steps = [step(1), step(2, { classId: ARM.id, jobsetId: 3, priority: 50 }), kvm(3, { priority: 0 })];
    expect(placed(steps, machines)).toEqual({ 3: 1 });
  });

  test("returns to the plain step that gave way, if the kvm steps go elsewhere", () => {
    const steps = [step(1), kvm(2, { faultedOn: [1] }), kvm(3, { faultedOn: [1] })];
    expect(placed(steps, [scarce(), full, scarce({}, 3)])).toEqual({ 1: 1, 2: 3 });
  });

  test("goes to an overdue plain step on its turn", () => {
    const steps = [step(1), kvm(2, { readyAt: OVERDUE_MS })];
    expect(placed(steps, [scarce(), full], { now: OVERDUE_MS, turn: 0 })).toEqual({ 1: 1 });
  });
});

test("a machine of two systems is left to the step that has no other free", () => {
  const machines = [
    machine(1, { systems: [PLAIN.system, ARM.system] }),
    machine(2),
    machine(3, { systems: [ARM.system], busy: [ARM.id] }),
  ];
  expect(placed([step(1), step(2, { classId: ARM.id })], machines)).toEqual({ 1: 2, 2: 1 });
});

describe("the oldest step", () => {
  const steps = [step(1, { bumpedAt: 1, readyAt: 9 }), step(2, { readyAt: 1 }), step(3, { priority: 0 })];
  const turnsWon = (now: number) =>
    times(100 * OLDEST_TURN, (turn) => turn).filter((turn) => 3 in placed(steps, [machine(1)], { now, turn }));

  test("gets one turn in 17 once it is overdue, even from a bump, and at least one in 21", () => {
    const turns = turnsWon(OVERDUE_MS + 5);
    expect(Math.abs(turns.length - 100)).toBeLessThanOrEqual(1);
    expect(Math.max(...turns.map((turn, index) => turn - (turns[index - 1] ?? 0)))).toBeLessThanOrEqual(21);
  });

  test("takes a turn that shares gave to another jobset only if it is no longer than the step that it replaces", () => {
    const jobsets = new Map([[2, { shares: 100, used: 9999 }]]);
    const round = (estimatedSeconds: number) =>
      placed([step(1, { readyAt: 9 }), step(2, { jobsetId: 2, estimatedSeconds })], [machine(1)], {
        jobsets,
        now: OVERDUE_MS,
        turn: 0,
      });
    expect(round(10)).toEqual({ 2: 1 });
    expect(round(11)).toEqual({ 1: 1 });
  });

  test("gets none before", () => {
    expect(turnsWon(OVERDUE_MS - 1)).toEqual([]);
  });
});

test("filling 1,000 machines from 20 full windows compares each step with few others", () => {
  let lookups = 0;
  const jobsets = new (class extends Map<number, { shares: number; used: number }> {
    override get(id: number) {
      // Thrown, since a round that sorts every step again for each placement would take minutes to fail.
      if (++lookups > 2560 * 100) throw new Error("The round compares too many steps");
      return super.get(id);
    }
  })();
  const classes = times(20, (id) => ({ ...PLAIN, id, features: times(id - 1, String) }));
  const machines = times(1000, (id) => machine(id, { maxJobs: 4, supportedFeatures: times(id % 20, String) }));
  const steps = times(20 * 128, (id) =>
    step(id, { classId: 1 + (id % 20), jobsetId: id % 7, criticalPathSeconds: id % 101 }),
  );
  expect(place(situation(steps, machines, { classes, jobsets })).length).toBeGreaterThan(2500);
});

describe("a step whose download has failed", () => {
  test("goes to another machine, or to the same if there is no other", () => {
    expect(placed([step(1, { avoided: [1] })], times(2, machine))).toEqual({ 1: 2 });
    expect(placed([step(1, { avoided: [1, 1, 1] })], [machine(1, { mostFaults: 1 })])).toEqual({ 1: 1 });
  });

  test("leaves localhost in spite of preferLocalBuild, and the others of its class stay", () => {
    const steps = [step(1, { classId: LOCAL.id, avoided: [1] }), step(2, { classId: LOCAL.id })];
    expect(placed(steps, [machine(1, { name: "localhost", maxJobs: 2 }), machine(2)])).toEqual({ 1: 2, 2: 1 });
  });
});
