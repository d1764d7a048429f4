import { describe, expect, test } from "vitest";
import { Ledger, MAX_WINDOW, chooseWindow, compareSteps, windowSize, type ReadyStep } from "./order";
import { machine, step, times } from "./examples.fixture";

const jobsets = new Map([
  [1, { shares: 100, used: 100 }],
  [2, { shares: 100, used: 200 }],
  [3, { shares: 300, used: 200 }],
]);

describe("the order of steps", () => {
  test.for<[string, ReadyStep, ReadyStep]>([
    ["a bump goes before a better share", step(2, { bumpedAt: 5, jobsetId: 2 }), step(1)],
    ["the earlier of two bumps goes first", step(2, { bumpedAt: 0, jobsetId: 2 }), step(1, { bumpedAt: 5 })],
    [
      "within one bump the usual order holds",
      step(2, { bumpedAt: 5, criticalPathSeconds: 99 }),
      step(1, { bumpedAt: 5 }),
    ],
    ["less machine time goes before priority", step(2), step(1, { jobsetId: 2, priority: 999 })],
    ["machine time is divided by shares", step(2, { jobsetId: 3 }), step(1)],
    ["an unknown jobset has used nothing", step(2, { jobsetId: 9 }), step(1, { jobsetId: 3 })],
    ["priority goes before the critical path", step(2, { priority: 101 }), step(1, { criticalPathSeconds: 999 })],
    ["the longer critical path goes first", step(2, { criticalPathSeconds: 11, estimatedSeconds: 1 }), step(1)],
    ["of equal steps the one planned first goes first", step(1), step(2)],
  ])("%s", ([, winner, loser]) => {
    expect(compareSteps(winner, loser, new Ledger(jobsets))).toBeLessThan(0);
    expect(compareSteps(loser, winner, new Ledger(jobsets))).toBeGreaterThan(0);
  });
});

describe("a class's window", () => {
  const ids = (steps: ReadyStep[], size: number) => chooseWindow(steps, jobsets, size).map(({ id }) => id);

  test("fills its machines twice with a few to spare, up to a limit", () => {
    expect(windowSize([machine(1, { maxJobs: 3 }), machine(2)])).toBe(12);
    expect(windowSize([machine(1, { maxJobs: 1000 })])).toBe(MAX_WINDOW);
  });

  test("holds a few steps while the class has no machine, for the moment that one returns", () => {
    expect(ids([step(1)], windowSize([]))).toEqual([1]);
  });

  test("holds the best steps in order, and then the oldest", () => {
    expect(
      ids(
        times(9, (n) => step(n, { criticalPathSeconds: n, readyAt: n === 4 ? 0 : 1 })),
        3,
      ),
    ).toEqual([9, 8, 7, 4]);
  });

  test("is divided between jobsets as their shares would divide the machines", () => {
    const steps = times(80, (n) => step(n, { jobsetId: n % 2 === 0 ? 1 : 3, estimatedSeconds: 1000 }));
    expect(ids(steps, 20).filter((id) => id % 2 === 0)).toHaveLength(5);
  });

  test("holds the best step even of a jobset that is far over its share", () => {
    const heavy = [step(20, { jobsetId: 2 }), step(21, { jobsetId: 2, priority: 101 })];
    expect(ids([...times(9, step), ...heavy], 3)).toEqual([1, 2, 3, 21]);
  });

  test("stays short however many jobsets wait", () => {
    expect(
      ids(
        times(500, (n) => step(n, { jobsetId: n })),
        6,
      ).length,
    ).toBeLessThanOrEqual(13);
  });
});
