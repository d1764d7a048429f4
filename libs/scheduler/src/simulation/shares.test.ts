import { expect, test } from "vitest";
import { KVM, PLAIN } from "../examples.fixture";
import { Random } from "./random";
import { SimulatedFarm } from "./simulated-farm";
import { generateFarm, unevenWork, work } from "./workloads";

const HOUR = 3_600_000;
const shares = new Map([
  [1, 1],
  [2, 3],
]);
const ratio = (farm: SimulatedFarm) => farm.machineTime(2) / farm.machineTime(1);

test.for([
  { slots: 1, small: 60, large: 60, hours: 24 },
  { slots: 2, small: 300, large: 30, hours: 12 },
  { slots: 3, small: 30, large: 300, hours: 12 },
  { slots: 8, small: 1800, large: 120, hours: 48 },
  { slots: 8, small: 120, large: 1800, hours: 48 },
  { slots: 32, small: 300, large: 300, hours: 6 },
])(
  "shares of 1 and 3 get machine time in that ratio, with slots: $slots, and steps of about $small s and $large s",
  async ({ slots, small, large, hours }, { annotate }) => {
    const random = new Random(slots);
    const farm = new SimulatedFarm(generateFarm(random, slots), shares);
    // The backlog is deep enough for steps to become overdue, which must not upset the shares.
    farm.submitEndless(100, () => unevenWork(random, small, 4), { jobsetId: 1, priority: 999 });
    farm.submitEndless(100, () => unevenWork(random, large, 4), { jobsetId: 2 });
    farm.run(hours * HOUR);
    await annotate(`1 : ${ratio(farm).toFixed(2)}`);
    expect(Math.abs(ratio(farm) / 3 - 1)).toBeLessThan(0.1);
  },
);

test.for([1, 2])("shares hold when jobset %i needs kvm, which most machines have", async (needsKvm, { annotate }) => {
  const random = new Random(7);
  const machines = generateFarm(random, 16).map((one) => ({
    ...one,
    maxJobs: 2,
    supportedFeatures: one.id > 1 ? ["kvm"] : [],
  }));
  const farm = new SimulatedFarm(machines, shares);
  for (const jobsetId of shares.keys()) {
    const classId = jobsetId === needsKvm ? KVM.id : PLAIN.id;
    farm.submitEndless(20, () => unevenWork(random, 120, 4, { classId }), { jobsetId });
  }
  farm.run(4 * HOUR);
  await annotate(`1 : ${ratio(farm).toFixed(2)}`);
  expect(Math.abs(ratio(farm) / 3 - 1)).toBeLessThan(0.1);
});

test("a jobset that had the farm to itself for days is never shut out by a newcomer, and is level within a day", () => {
  const farm = new SimulatedFarm(generateFarm(new Random(1), 4));
  const partDuring = (from: number, to: number) => {
    farm.run(from * HOUR);
    const before = farm.machineTime(1);
    farm.run(to * HOUR);
    return (farm.machineTime(1) - before) / (4 * (to - from) * 3600);
  };
  farm.submitEndless(4, () => work(600), { jobsetId: 1 });
  farm.run(72 * HOUR);
  farm.submitEndless(4, () => work(600), { jobsetId: 2 });
  const early = partDuring(73, 80);
  expect(early).toBeGreaterThan(0.03);
  expect(early).toBeLessThan(0.1);
  expect(partDuring(88, 96)).toBeCloseTo(0.5, 1);
});
