import { expect, test } from "vitest";
import { estimateFinish } from "../estimate-finish";
import { KVM, machine, times } from "../examples.fixture";
import { Random } from "./random";
import { SimulatedFarm, type SimulatedStep } from "./simulated-farm";
import { generateFarm, generateGraph, unevenWork, work } from "./workloads";

/** How far the estimated time left is from the true one, as a fraction of that. */
function errorFor(farm: SimulatedFarm, own: SimulatedStep[]): number {
  const { now } = farm;
  const { finish } = estimateFinish(farm.workloadOf(own));
  farm.run();
  const end = Math.max(...own.map(({ finishedAt }) => finishedAt ?? Infinity));
  return Math.abs((finish ?? Infinity) - end) / (end - now);
}

/** The errors at the start and ten minutes in. */
function errors(seed: number, { chainLength = 0, kvm = 0, ahead = 0 }): number[] {
  return [0, 600_000].map((now) => {
    const random = new Random(seed);
    const machines = [...generateFarm(random, 6), machine(99, { maxJobs: 2, supportedFeatures: ["kvm"] })];
    const farm = new SimulatedFarm(machines);
    farm.submit(
      times(ahead, () => unevenWork(random, 60, 4)),
      { priority: 999 },
    );
    const graph = generateGraph(random, 120, chainLength);
    const own = farm.submit(graph.map((one) => (random.fraction() < kvm ? { ...one, classId: KVM.id } : one)));
    farm.run(now);
    return errorFor(farm, own);
  });
}

test.for([
  ["a wide graph", {}],
  ["long chains", { chainLength: 30 }],
  ["a graph that waits for the kvm machine", { kvm: 0.5 }],
  ["a graph behind a backlog", { ahead: 150 }],
] as const)("the estimated time left for %s is near the true one", async ([, workload], { annotate }) => {
  const all = times(5, (seed) => errors(seed, workload)).flat();
  const mean = all.reduce((sum, error) => sum + error, 0) / all.length;
  await annotate(`Off by: mean ${(100 * mean).toFixed(0)}%, worst ${(100 * Math.max(...all)).toFixed(0)}%`);
  expect(mean).toBeLessThan(0.15);
  expect(Math.max(...all)).toBeLessThan(0.2);
});

test("with true durations, a small build on a busy farm is estimated within 20%", async ({ annotate }) => {
  const all = times(200, (seed) => {
    const random = new Random(seed);
    const slots = random.between(1, 8);
    const farm = new SimulatedFarm(generateFarm(random, slots));
    const other = () => work(random.around(75, 4));
    farm.submit(times(slots + random.between(0, 10), other));
    farm.submit(times(random.between(0, 10), other), { jobsetId: 2 });
    farm.run(random.between(0, 15_000));
    const graph = times(random.between(1, 6), (n) =>
      work(random.around(10, 4), { dependencies: n > 1 && random.fraction() < 0.5 ? [n - 2] : [] }),
    );
    return errorFor(farm, farm.submit(graph, { jobsetId: random.between(1, 3) }));
  });
  await annotate(`Off by: worst ${(100 * Math.max(...all)).toFixed(0)}%`);
  expect(Math.max(...all)).toBeLessThan(0.2);
});
