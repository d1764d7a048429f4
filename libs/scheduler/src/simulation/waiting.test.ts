import { describe, expect, test } from "vitest";
import { OLDEST_TURN, OVERDUE_MS } from "../place";
import { ARM, BIG, KVM, machine, times } from "../examples.fixture";
import { Random } from "./random";
import { SimulatedFarm, type SimulatedStep } from "./simulated-farm";
import { generateFarm, unevenWork, work } from "./workloads";

const MINUTE = 60_000;
const unstarted = (steps: SimulatedStep[]) => steps.filter(({ startedAt }) => startedAt === null).length;

describe("nothing starves", () => {
  /** Shows that the steps lose every ordinary turn, and start all the same. */
  function expectRescue(farm: SimulatedFarm, steps: SimulatedStep[], minutes: number) {
    farm.run(OVERDUE_MS - 1);
    expect(unstarted(steps)).toBe(steps.length);
    farm.run(OVERDUE_MS + minutes * MINUTE);
    expect(unstarted(steps)).toBe(0);
  }

  test.for([
    ["bumped work", { bumped: true }],
    ["work of higher priority", { priority: 999 }],
    ["bumped work of another jobset", { bumped: true, jobsetId: 2 }],
  ] as const)("under endless %s", ([, rival]) => {
    const random = new Random(1);
    const farm = new SimulatedFarm(generateFarm(random, 4));
    const steps = farm.submit(times(5, () => work(1)));
    farm.submitEndless(30, () => unevenWork(random, 60, 2), rival);
    expectRescue(farm, steps, 35);
  });

  test("when each of its machines is the only one for some other endless class", () => {
    const farm = new SimulatedFarm([
      machine(1, { supportedFeatures: ["kvm"] }),
      machine(2, { supportedFeatures: ["big-parallel"] }),
    ]);
    const steps = farm.submit([work(60)]);
    farm.submitEndless(4, () => work(60, { classId: KVM.id }));
    farm.submitEndless(4, () => work(60, { classId: BIG.id }));
    expectRescue(farm, steps, 15);
  });

  test("when other machines take their turns in a fixed rhythm", () => {
    const farm = new SimulatedFarm([machine(1, { systems: [ARM.system], maxJobs: OLDEST_TURN - 1 }), machine(2)]);
    // Each minute the first machine takes 16 turns, starting with turn 0, and then the second takes one.
    farm.submitEndless(OLDEST_TURN, () => work(60, { classId: ARM.id }));
    farm.run(MINUTE / 2);
    const steps = farm.submit([work(60)]);
    farm.submitEndless(2, () => work(60), { priority: 999 });
    expectRescue(farm, steps, 60);
  });
});

test("10,000 steps that wait for a scarce class do not delay the steps of another", () => {
  const farm = new SimulatedFarm([machine(1, { supportedFeatures: ["kvm"] }), machine(2, { maxJobs: 8 })]);
  const backlog = farm.submit(
    times(10_000, () => work(600, { classId: KVM.id })),
    { bumped: true },
  );
  farm.run(MINUTE);
  const plain = farm.submit(times(16, () => work(60)));
  farm.run(5 * MINUTE);
  expect(plain.map(({ startedAt }) => startedAt)).toEqual(times(16, (n) => (n <= 8 ? MINUTE : 2 * MINUTE)));
  expect(unstarted(backlog)).toBe(9999);
});

test("on an idle farm a step starts as it arrives, and each of a chain as the one before ends", () => {
  const farm = new SimulatedFarm(generateFarm(new Random(1), 8));
  farm.run(1234);
  const chain = farm.submit([work(1), work(1, { dependencies: [0] }), work(1, { dependencies: [1] })]);
  farm.run();
  expect(chain.map(({ startedAt }) => startedAt)).toEqual([1234, 2234, 3234]);
});

test("a farm with more slots than a window holds fills at once", () => {
  const farm = new SimulatedFarm(generateFarm(new Random(1), 400));
  const steps = farm.submit(times(500, () => work(60)));
  farm.run(0);
  expect(unstarted(steps)).toBe(100);
});
